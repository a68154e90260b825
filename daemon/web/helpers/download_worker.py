"""The helper process's side of the downloads. Each is what the matching command would write."""

from pathlib import Path

from ....storage.campaign_filter import Filter
from ....studies.export.tables import export_specimens
from ....studies.options import Options
from ....studies.sources.source import Request


class DownloadWorker:
    def __init__(self, database: str) -> None:
        self._database = database

    def results(self, campaign: str, path: Path) -> None:
        export_specimens(Request(self._database, campaign), path, "csv")

    def export(self, campaigns: list[str], path: Path) -> None:
        export_specimens(Request(self._database), path, "csv", Filter(names=campaigns))

    def report(self, campaign: str, path: Path) -> None:
        from ....report.document import render_report  # a table need not wait for Matplotlib

        html = render_report(Request(self._database, campaign), Options()).html
        path.write_text(html, encoding="utf-8")
