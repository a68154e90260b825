"""The helper process's side of the page: all that needs the log, NumPy or Matplotlib."""

from ...analysis.observations import Observations
from ...analysis.options import Options
from ...analysis.study import Study, study
from ...campaign.entries import fate
from ...report.defaults import with_default_fit
from ...report.sections import sections
from ...report.summary import summary
from ...storage import log, rejects
from ..workers.estimate_worker import EstimateWorker
from .panel import Panel, render

LATEST_ENTRIES = 10
LATEST_REJECTS = 4

_PANELS = "log_panels.html"


class PageWorker(EstimateWorker):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self._studied: Study | None = None
        self._analyses: dict[str, tuple[object, bytes]] = {}

    def latest(self, campaign: str) -> list[Panel]:
        """The panels that need no estimate."""
        with self.database.reading() as connection:
            observations = self.log_reader(campaign).advance(connection)
            after = observations.state.sequence - LATEST_ENTRIES
            entries = list(log.entries(connection, campaign, after))
            refused = rejects.kept(connection, campaign, LATEST_REJECTS)[::-1]
        revisions = {entry.subject: entry for entry in entries}
        rows = [(entry, fate(entry, revisions.get(entry.sequence))) for entry in reversed(entries)]
        runs, unit = observations.running_counts.runs(), observations.state.rule.unit
        return [
            render(_PANELS, "verdict", rows, refused, unit),
            render(_PANELS, "count", runs.broke.sum(), runs.counts.sum(), observations.left_out),
            render(_PANELS, "results", rows, unit),
            render(_PANELS, "rejects", refused),
        ]

    def findings(self, campaign: str) -> list[Panel]:
        observations = self._observations(campaign)
        self._studied = study(observations, with_default_fit(Options(), observations), live=True)
        analysis = self._studied.analysis
        return [
            render(_PANELS, "warnings", analysis.warnings),
            render(_PANELS, "findings", analysis, summary(analysis), sections(analysis)),
        ]

    def plot(self, campaign: str, name: str) -> list[Panel]:
        """Drawn from the last `findings`, so that the plots and the figures agree."""
        # Imported here, so that the first verdict on a page does not wait for Matplotlib.
        from ...report.canvas import COLUMN_WIDE
        from ...report.plots import picture

        if self._studied is None or self._studied.analysis.campaign != campaign:
            self.findings(campaign)  # this process is new, after a crash
        assert self._studied is not None
        return [render("parts.html", name, picture(name, self._studied, COLUMN_WIDE), macro="plot")]

    def analysis(self, campaign: str) -> bytes:
        observations = self._observations(campaign)
        version = (observations.settings, observations.state, observations.left_out)
        known = self._analyses.get(campaign)
        if known is None or known[0] != version:
            known = version, study(observations, live=True).analysis.to_json()
            self._analyses[campaign] = known
        return known[1]

    def _observations(self, campaign: str) -> Observations:
        with self.database.reading() as connection:
            return self.log_reader(campaign).advance(connection)
