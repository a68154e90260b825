"""Results that have no verdict yet, kept on disk if the rig names a file."""

import json
import logging
import os
from pathlib import Path

from ..common.errors import InputError
from ..common.text import printable
from .encoding import token_of
from .file_lock import FileLock

LOG = logging.getLogger("deltarec.rig")


class Outbox:
    """Payloads by token, oldest first. The file has one JSON object a line.

    It is locked from `open` to `close`: two rigs on one file would overwrite each other's results.
    """

    def __init__(self, name: str, path: Path | None, kind: str = "campaign") -> None:
        self.payloads: dict[str, bytes] = {}
        self._kind, self._name = kind, name
        # Resolved, so that two names for one file share a lock, and a change of folder is harmless.
        self._path = path and Path(os.path.realpath(path))
        self._lock: FileLock | None = None
        self._unsaved: dict[str, bytes] = {}
        self.open()  # find out now, not after a specimen has broken, that the file cannot be used
        self.close()

    def open(self) -> None:
        if self._path is None:
            return
        shown = printable(str(self._path))
        try:
            self._lock = FileLock(self._path.with_name(f"{self._path.name}.lock"))
            if not self._lock.is_held:
                LOG.warning("%s cannot be locked there, so let no other rig use it", shown)
            self.payloads = self._load(self._path) | self._unsaved
            self._save()
        except BlockingIOError:
            raise InputError(
                f"another rig is using the outbox {shown}; stop it, or give each rig its own file"
            ) from None
        except (OSError, ValueError) as error:
            self.close()
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"cannot use the outbox {shown} ({getattr(error, 'strerror', error)}); "
                "name a file in a folder that this user may write to"
            ) from None

    def close(self) -> None:
        if self._lock:
            self._lock.release()
            self._lock = None

    def add(self, token: str, payload: bytes) -> None:
        self.payloads[token] = self._unsaved[token] = payload
        self._save_if_possible()

    def remove(self, token: str) -> None:
        del self.payloads[token]
        self._unsaved.pop(token, None)
        self._save_if_possible()

    def _save_if_possible(self) -> None:
        """Save, or else log the failure, since results can be sent even if the disk fails."""
        try:
            self._save()
        except OSError as error:
            LOG.error("the outbox is not saved, so a power cut could lose a result: %s", error)

    def _load(self, path: Path) -> dict[str, bytes]:
        payloads: dict[str, bytes] = {}
        lines = path.read_bytes().splitlines() if path.exists() else []
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            place = f"line {number} of the outbox {printable(str(path))}"
            try:
                item = json.loads(line)
                kind = "station" if "station" in item else "campaign"
                name, payload = item[kind], item["payload"].encode()
                token = token_of(payload)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                raise InputError(
                    f"{place} is no saved result; the file was left as it is. Name another"
                ) from None
            if (kind, name) != (self._kind, self._name):
                raise InputError(
                    f"{place} waits for {kind} {name!r}; give each {kind} its own outbox"
                )
            if payloads.setdefault(token, payload) != payload:
                raise InputError(f"{place} has an earlier line's token; give it one of its own")
        return payloads

    def _save(self) -> None:
        """Replace the file whole, so that a power cut leaves the old one or the new."""
        if self._path is None or self._lock is None:
            return
        partial = self._path.with_name(f"{self._path.name}.partial")
        with partial.open("w", encoding="utf-8") as file:
            for payload in self.payloads.values():
                print(json.dumps({self._kind: self._name, "payload": payload.decode()}), file=file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._path)
        if os.name == "posix":  # where a rename is durable only once its folder is
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._unsaved.clear()
