"""The helper process's side of the estimates: it follows the log, as an offline analysis would."""

from contextlib import ExitStack

import msgspec

from ...common.caveat import Caveat
from ...common.errors import ServiceError
from ...storage.connection.opening import open_to_read
from ...studies.model import Analysis
from ...studies.sources.log_reader import LogReader
from ...studies.sources.observations import Observations
from ...studies.study import study
from ..activity import Activity, read_activity
from .worker import describe_failure

Estimate = tuple[bytes, dict[str, object], list[Caveat], Activity]
"""A campaign's analysis as JSON, the facts and warnings for the log, and activity for the page."""


class EstimateWorker:
    def __init__(self, source: str) -> None:
        self._open = ExitStack()
        self.database = self._open.enter_context(open_to_read(source, verify=False))
        self._log_readers: dict[str, LogReader] = {}

    def log_reader(self, campaign: str) -> LogReader:
        return self._log_readers.setdefault(campaign, LogReader(campaign))

    def estimates(self, campaigns: list[str]) -> list[Estimate | str]:
        """For each campaign its estimate, or why there is none."""
        return [
            each if isinstance(each, str) else _estimate(*each) for each in self._read(campaigns)
        ]

    def _read(self, campaigns: list[str]) -> list[tuple[Observations, Activity] | str]:
        """From one snapshot, and from a new one after a failure, which may have spoilt it."""
        found: list[tuple[Observations, Activity] | str] = []
        while rest := campaigns[len(found) :]:
            try:
                with self.database.reading() as connection:
                    for name in rest:
                        observations = self.log_reader(name).advance(connection)
                        found.append((observations, read_activity(connection, observations)))
            except ServiceError as error:  # the database is away for all
                found += [str(error)] * (len(campaigns) - len(found))
            except Exception as error:  # one campaign's trouble is no reason to fail the others
                found.append(describe_failure(error))
        return found


def _estimate(observations: Observations, activity: Activity) -> Estimate | str:
    try:
        analysis = study(observations, live=True).analysis
        codes = tuple(dict.fromkeys(warning.code for warning in analysis.warnings))
        return (
            analysis.to_json(),
            _facts(analysis),
            analysis.warnings,
            activity._replace(codes=codes),
        )
    except Exception as error:  # reported in the daemon's log
        return describe_failure(error)


def _facts(analysis: Analysis) -> dict[str, object]:
    counts, hazard = analysis.counts, analysis.hazard
    return {
        "specimens": counts.specimens,
        "broken": counts.broken,
        "delta_records": counts.delta_records,
        "hazard": hazard.kind,
        "log_likelihood": hazard.log_likelihood.open,
        "log_likelihood_closed": hazard.log_likelihood.closed,
        "unit": analysis.unit,
        "decision": analysis.decision and analysis.decision.state,
        "basis": msgspec.to_builtins(analysis.basis),
    }
