"""The daemon_state as Prometheus metrics."""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import get_args

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from ...campaign.result import Verdict
from ..state import COMMIT_BUCKETS, DaemonState
from .health import broker_fault, database_fault

_ANSWERS = [verdict for verdict in (*get_args(Verdict), "duplicate") if verdict != "rejected"]


class StateCollector(Collector):
    """A snapshot, made on the event loop, that any thread may then collect from."""

    def __init__(self, daemon_state: DaemonState) -> None:
        self._campaigns = sorted(daemon_state.settings.campaigns)
        self._states = {name: owned.state for name, owned in daemon_state.owned.items()}
        self._verdicts = daemon_state.verdicts.copy()
        self._of_daemon = list(_of_daemon(daemon_state))

    def collect(self) -> Iterable[Metric]:
        return [*self._of_daemon, *self._counters(), *self._gauges()]

    def _counters(self) -> list[Metric]:
        """Every series starts at 0, or `increase()` would miss its first event."""
        results = CounterMetricFamily(
            "deltarec_results", "Results answered, by verdict.", labels=["campaign", "verdict"]
        )
        rejects = CounterMetricFamily(
            "deltarec_rejects", "Payloads that could not be read as results.", labels=["campaign"]
        )
        for name in self._campaigns:
            rejects.add_metric([name], self._verdicts[name, "rejected"])
            for answer in _ANSWERS:
                results.add_metric([name, answer], self._verdicts[name, answer])
        return [results, rejects]

    def _gauges(self) -> list[Metric]:
        owned, target, record = (
            GaugeMetricFamily(f"deltarec_{name}", meaning, labels=["campaign"])
            for name, meaning in (
                ("campaign_owned", "1 if this daemon runs the campaign, 0 if it stands by."),
                ("target", "The next target, in the campaign's unit; absent if there is none."),
                ("record", "The record, in the campaign's unit; absent if there is none."),
            )
        )
        for name in self._campaigns:
            owned.add_metric([name], name in self._states)
        for name, state in self._states.items():
            for gauge, value in ((target, state.next_target), (record, state.record)):
                if value is not None:
                    gauge.add_metric([name], float(value))
        return [owned, target, record]


def _of_daemon(daemon_state: DaemonState) -> Iterator[Metric]:
    for name, meaning, value in (
        ("broker_up", "1 while subscribed, with the targets out.", not broker_fault(daemon_state)),
        ("database_up", "1 while the database answers.", not database_fault(daemon_state)),
        ("backlog", "Messages received that wait for a commit.", len(daemon_state.inbox)),
    ):
        yield GaugeMetricFamily(f"deltarec_{name}", meaning, value)
    edges = [*map(str, COMMIT_BUCKETS), "+Inf"]
    yield HistogramMetricFamily(
        "deltarec_commit_seconds",
        "Time to judge and store one batch.",
        list(zip(edges, accumulate(daemon_state.commits), strict=True)),
        daemon_state.commit_seconds,
    )
