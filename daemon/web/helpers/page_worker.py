"""The helper process's side of the page: all that needs the log, NumPy or Matplotlib."""

from contextlib import ExitStack
from functools import lru_cache

from msgspec.structs import replace

from ....campaign.settling import Commands
from ....campaign.suspect import suspect_record
from ....report.answer import basis_figures, basis_notes
from ....report.defaults import with_default_fit
from ....report.sections import sections, step_section
from ....report.summary import details
from ....storage import rejects
from ....storage.connection.opening import open_to_read
from ....studies.audit import audit, notes
from ....studies.options import Options
from ....studies.sources.log_reader import LogReader
from ....studies.sources.observations import Observations
from ....studies.sources.running_counts import NEAR_RECORD
from ....studies.study import Study, study
from ..views.panel import Panel, render
from ..views.warning_words import in_words
from .latest import held_results, latest_lines

LATEST_REJECTS = 4
STEPS_SHOWN = 20

_PANELS = "log_panels.html"
_CAMPAIGNS_KEPT = 300
"""Whose logs are followed, and whose JSON is kept. People may browse through thousands."""


class PageWorker:
    def __init__(self, source: str) -> None:
        self._open = ExitStack()
        self._database = self._open.enter_context(open_to_read(source, verify=False))
        self._log_reader = lru_cache(_CAMPAIGNS_KEPT)(LogReader)
        self._studied: Study | None = None
        self._analyses: dict[tuple[str, bool], tuple[object, bytes]] = {}

    def latest(self, campaign: str, commands: Commands) -> list[Panel]:
        """The panels that need no estimate."""
        with self._database.reading() as connection:
            observations = self._log_reader(campaign).advance(connection)
            state = observations.state
            lines = latest_lines(connection, observations)
            held = held_results(connection, campaign, commands) if state.held else []
            refused = rejects.kept(connection, campaign, LATEST_REJECTS)[::-1]
            noted = notes(connection, campaign, state.sequence)
            signed = audit(connection, campaign, state.sequence) if state.signed_by else None
        arrays = observations.running_counts.arrays()
        counts = arrays.broke.sum(), (arrays.outcomes <= NEAR_RECORD).sum(), len(arrays)
        failures = [each for each in arrays.extreme_breaks.values() if each.failed]
        short = [*observations.running_counts.stopped_short]
        return [
            render(_PANELS, "verdict", lines, refused, state),
            render(_PANELS, "count", *counts, state),
            render(_PANELS, "exceptions", failures, short, state),
            render(_PANELS, "signatures", signed),
            render(_PANELS, "about", observations.settings.metadata, noted[::-1]),
            render(_PANELS, "results", campaign, lines, state.rule),
            render(_PANELS, "held", campaign, held, state.held, state.rule),
            render(_PANELS, "rejects", campaign, refused, state.rejects, commands),
        ]

    def findings(self, campaign: str, commands: Commands) -> list[Panel]:
        found = self._study(campaign)
        analysis = found.analysis
        # The page has panels of its own for these, and for a campaign with no result at all.
        shown_elsewhere = {
            "held",
            "rejected",
            *(() if analysis.counts.specimens else ["no-breaks"]),
        }
        warnings = [each for each in analysis.warnings if each.code not in shown_elsewhere]
        titles = list(dict.fromkeys(in_words(each.code) for each in warnings))
        voids = [(name, commands.void(campaign, name)) for name in _suspects(found)]
        sentences = [*map(str, basis_figures(analysis)), *details(replace(analysis, warnings=[]))]
        return [
            render(_PANELS, "basis", analysis, basis_figures(analysis), basis_notes(analysis)),
            render(_PANELS, "steps", step_section(analysis, STEPS_SHOWN), analysis.sequence),
            render(_PANELS, "warning-titles", campaign, len(warnings), titles),
            render(_PANELS, "warnings", [(in_words(it.code), it) for it in warnings], voids),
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
        drawn = picture(name, found, COLUMN_WIDE)
        return [render(_PANELS, name, drawn, found.analysis.sequence, macro="plot")]

    def analysis(self, campaign: str, as_shown: bool) -> bytes:
        observations = self._observations(campaign)
        version = (observations.settings, observations.state, observations.left_out)
        known = self._analyses.pop((campaign, as_shown), None)
        if known is None or known[0] != version:
            found = _as_shown(observations) if as_shown else study(observations, live=True)
            known = version, found.analysis.to_json()
        self._analyses[campaign, as_shown] = known
        if len(self._analyses) > _CAMPAIGNS_KEPT:
            del self._analyses[next(iter(self._analyses))]
        return known[1]

    def _study(self, campaign: str) -> Study:
        self._studied = _as_shown(self._observations(campaign))
        return self._studied

    def _observations(self, campaign: str) -> Observations:
        with self._database.reading() as connection:
            return self._log_reader(campaign).advance(connection)


def _as_shown(observations: Observations) -> Study:
    return study(observations, with_default_fit(Options(), observations), live=True)


def _suspects(found: Study) -> list[str]:
    """The names of the records that look false."""
    records = (each for each in found.arrays.extreme_breaks.values() if each.verdict == "record")
    return [r.result.specimen for r in records if suspect_record(r.before, r.result, None)]
