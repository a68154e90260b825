"""The worker class of each helper process. Importing it late keeps NumPy out of the daemon."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..web.helpers.comparison_worker import ComparisonWorker
    from ..web.helpers.download_worker import DownloadWorker
    from ..web.helpers.page_worker import PageWorker
    from .estimate_worker import EstimateWorker


def estimate_worker() -> "type[EstimateWorker]":
    from .estimate_worker import EstimateWorker

    return EstimateWorker


def page_worker() -> "type[PageWorker]":
    from ..web.helpers.page_worker import PageWorker

    return PageWorker


def download_worker() -> "type[DownloadWorker]":
    from ..web.helpers.download_worker import DownloadWorker

    return DownloadWorker


def comparison_worker() -> "type[ComparisonWorker]":
    from ..web.helpers.comparison_worker import ComparisonWorker

    return ComparisonWorker
