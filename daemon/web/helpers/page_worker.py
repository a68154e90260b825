"""The helper process's side of the page: all that needs the log, NumPy or Matplotlib."""

from msgspec.structs import replace

from ....campaign.settling import Commands
from ....campaign.suspect import suspect_record
from ....report.answer import basis_figures, basis_notes
from ....report.defaults import with_default_fit
from ....report.sections import sections
from ....report.summary import details
from ....storage import rejects
from ....studies.options import Options
from ....studies.sources.observations import Observations
from ....studies.sources.running_counts import NEAR_RECORD
from ....studies.study import Study, study
from ...workers.estimate_worker import EstimateWorker
from ..views.panel import Panel, render
from .standing import held_results, latest_lines

LATEST_REJECTS = 4

_PANELS = "log_panels.html"


class PageWorker(EstimateWorker):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self._studied: Study | None = None
        self._analyses: dict[str, tuple[object, bytes]] = {}

    def latest(self, campaign: str, commands: Commands) -> list[Panel]:
        """The panels that need no estimate."""
        with self.database.reading() as connection:
            observations = self.log_reader(campaign).advance(connection)
            state = observations.state
            lines = latest_lines(connection, observations)
            held = held_results(connection, campaign, commands) if state.held else []
            refused = rejects.kept(connection, campaign, LATEST_REJECTS)[::-1]
        arrays = observations.running_counts.arrays()
        counts = arrays.broke.sum(), (arrays.outcomes <= NEAR_RECORD).sum(), len(arrays)
        return [
            render(_PANELS, "verdict", lines, refused, state.rule),
            render(_PANELS, "count", *counts, state.rule),
            render(_PANELS, "results", lines, state.rule),
            render(_PANELS, "held", held, state.held, state.rule),
            render(_PANELS, "rejects", refused),
        ]

    def findings(self, campaign: str, commands: Commands) -> list[Panel]:
        found = self._study(campaign)
        analysis = found.analysis
        # The page has panels of its own for held results, and for a campaign with none at all.
        shown_elsewhere = {"held"} if analysis.counts.specimens else {"held", "no-breaks"}
        warnings = [each for each in analysis.warnings if each.code not in shown_elsewhere]
        voids = [(name, commands.void(campaign, name)) for name in _suspects(found)]
        sentences = [*map(str, basis_figures(analysis)), *details(replace(analysis, warnings=[]))]
        return [
            render(_PANELS, "basis", basis_figures(analysis), analysis.unit, basis_notes(analysis)),
            render(_PANELS, "warning-codes", campaign, warnings),
            render(_PANELS, "warnings", warnings, voids),
            render(_PANELS, "findings", analysis, sentences, sections(analysis)),
        ]

    def plot(self, campaign: str, name: str) -> list[Panel]:
        """Drawn from the last `findings`, so that the plots and the figures agree."""
        # Imported here, so that the first verdict on a page does not wait for Matplotlib.
        from ....report.plots.canvas import COLUMN_WIDE
        from ....report.plots.figures import picture

        found = self._studied
        if found is None or found.analysis.campaign != campaign:
            found = self._study(campaign)  # this process is new, after a crash
        return [render(_PANELS, name, picture(name, found, COLUMN_WIDE), macro="plot")]

    def analysis(self, campaign: str) -> bytes:
        observations = self._observations(campaign)
        version = (observations.settings, observations.state, observations.left_out)
        known = self._analyses.get(campaign)
        if known is None or known[0] != version:
            known = version, study(observations, live=True).analysis.to_json()
            self._analyses[campaign] = known
        return known[1]

    def _study(self, campaign: str) -> Study:
        observations = self._observations(campaign)
        self._studied = study(observations, with_default_fit(Options(), observations), live=True)
        return self._studied

    def _observations(self, campaign: str) -> Observations:
        with self.database.reading() as connection:
            return self.log_reader(campaign).advance(connection)


def _suspects(found: Study) -> list[str]:
    """The names of the records that look false."""
    records = (each for each in found.arrays.extreme_breaks.values() if each.verdict == "record")
    return [r.result.specimen for r in records if suspect_record(r.before, r.result, None)]
