"""The helper process's side of the estimates: it follows the log, as an offline analysis would."""

import os
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import NamedTuple

import msgspec

from ...report.summary import one_line
from ...storage.connection.opening import open_to_read
from ...studies.model import Analysis
from ...studies.sources.log_reader import LogReader
from ...studies.study import study
from ..activity import read_activity
from .live_estimate import LiveEstimate
from .process import CALL_LIMIT, describe_failure

_THREADS = 8


class _Job(NamedTuple):
    version: int
    began: float
    estimate: Future[LiveEstimate | str]


class EstimateWorker:
    """Makes each campaign's estimate, reading only what is new in its log."""

    def __init__(self, source: str) -> None:
        self._open = ExitStack()
        self.database = self._open.enter_context(open_to_read(source, verify=False))
        self._log_readers: dict[str, LogReader] = {}
        self._threads = ThreadPoolExecutor(_THREADS)
        self._jobs: dict[str, _Job] = {}

    def log_reader(self, campaign: str) -> LogReader:
        return self._log_readers.setdefault(campaign, LogReader(campaign))

    def estimates(
        self, versions: Mapping[str, int], patience: float | None
    ) -> dict[str, tuple[int, LiveEstimate | str]]:
        """The campaigns' estimates, each with the version that was given when it was begun.

        One that takes over `patience` seconds, as when a long log is read again, is left out. It
        goes on beside the others, and a later call collects it.
        """
        finished = {}
        for name, version in versions.items():
            if name not in self._jobs:
                future = self._threads.submit(self.estimate, name)
                self._jobs[name] = _Job(version, time.monotonic(), future)
                wait([future], patience)
            job = self._jobs[name]
            if job.estimate.done():
                finished[name] = job.version, self._jobs.pop(name).estimate.result()
            elif time.monotonic() - job.began > CALL_LIMIT:
                os._exit(1)  # nothing else ends a thread; the daemon starts a new process
        return finished

    def estimate(self, campaign: str) -> LiveEstimate | str:
        """The estimate as the log stands now, or why there is none."""
        try:
            with self.database.reading() as connection:
                observations = self.log_reader(campaign).advance(connection)
                activity = read_activity(connection, observations)
            analysis = study(observations, live=True).analysis
            codes = tuple(dict.fromkeys(warning.code for warning in analysis.warnings))
            return LiveEstimate(
                analysis.to_json(),
                _log_fields(analysis),
                analysis.warnings,
                activity._replace(codes=codes),
            )
        except Exception as error:  # one campaign's trouble is no reason to fail the others
            return describe_failure(error)


def _log_fields(analysis: Analysis) -> dict[str, object]:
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
        "assumes": analysis.decision and analysis.decision.assumes,
        "basis": msgspec.to_builtins(analysis.basis),
        "summary": one_line(analysis),
    }
