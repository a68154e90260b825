"""Reports and tables made on request. They have a helper process that no panel waits for."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, Response
from starlette.types import Receive, Scope, Send

from ....common.errors import ServiceError
from ...logs.events import LogEvents
from ...workers.factories import download_worker
from ...workers.process import HelperProcess
from ..serving.guard import DOCUMENT_HEADERS

if TYPE_CHECKING:
    from .download_worker import DownloadWorker

MAX_WAITING = 4

Writer = Callable[["DownloadWorker", Path], None]


class Downloads:
    def __init__(self, database: str, log: LogEvents) -> None:
        self._worker = HelperProcess(download_worker, database, niceness=15, log=log)
        self._waiting = 0

    def response(self, file_name: str, write: Writer) -> Response:
        return _Download(self, file_name, write)

    async def make(self, write: Writer, path: Path, name: str) -> None:
        if self._waiting >= MAX_WAITING:
            raise HTTPException(503, "other files are being made; try again in a moment")
        self._waiting += 1
        try:
            await self._worker.call(lambda helper: write(helper, path))
        except ServiceError as error:
            raise HTTPException(503, f"{name} cannot be made: {error}") from None
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._worker.close()


class _Download(Response):
    """A response whose file is first written to disk, so that it costs the daemon no memory."""

    def __init__(self, downloads: Downloads, name: str, write: Writer) -> None:
        super().__init__()
        self._downloads, self._name, self._write = downloads, name, write

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with TemporaryDirectory(prefix="deltarec-") as folder:
            # Not by its own name, since on Windows one such as aux.csv means a device.
            path = Path(folder, "download").with_suffix(Path(self._name).suffix)
            await self._downloads.make(self._write, path, self._name)
            file = FileResponse(path, headers=DOCUMENT_HEADERS, filename=self._name)
            await file(scope, receive, send)
