"""The helper process's side of the downloads. Each is what the matching command would write."""

from pathlib import Path

from ....common.errors import InputError
from ....studies.export.tables import export_specimens
from ....studies.options import Options
from ....studies.sources.source import Request, in_order_of_date, open_sources


class DownloadWorker:
    def __init__(self, database: str) -> None:
        self._database = database

    def results(self, campaign: str, path: Path) -> None:
        export_specimens(Request(self._database, campaign), path, "csv")

    def report(self, campaign: str, path: Path) -> None:
        from ....report.document import render_report  # a table need not wait for Matplotlib

        html, _ = render_report(Request(self._database, campaign), Options())
        path.write_text(html, encoding="utf-8")

    def comparison(self, campaign: str, path: Path) -> None:
        """Of all campaigns in the database that have results, and this one's unit and direction."""
        from ....report.comparison import render_comparison

        with open_sources(Request(self._database)) as sources:
            states = {source.campaign: source.state() for source in in_order_of_date(sources)}
        kinds = {name: (state.rule.unit, state.rule.direction) for name, state in states.items()}
        alike = [
            name for name in states if states[name].results and kinds[name] == kinds.get(campaign)
        ]
        if len(alike) < 2:
            raise InputError("it needs two campaigns that have results in the same unit")
        path.write_text(render_comparison(self._database, alike), encoding="utf-8")
