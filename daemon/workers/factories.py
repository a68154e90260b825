"""What a helper process starts with. The imports are inside, to keep NumPy out of the daemon."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..web.download_worker import DownloadWorker
    from ..web.page_worker import PageWorker
    from .estimate_worker import EstimateWorker


def estimate_worker(database: str) -> "EstimateWorker":
    from .estimate_worker import EstimateWorker

    return EstimateWorker(database)


def page_worker(database: str) -> "PageWorker":
    from ..web.page_worker import PageWorker

    return PageWorker(database)


def download_worker(database: str) -> "DownloadWorker":
    from ..web.download_worker import DownloadWorker

    return DownloadWorker(database)
