"""The daemon's state as Prometheus metrics."""

from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...campaign.result import Verdict
from ..campaigns import Campaigns
from ..counters import Counters
from ..health import Health

_ANSWERS = [verdict for verdict in (*get_args(Verdict), "duplicate") if verdict != "rejected"]


class StateCollector(Collector):
    """A snapshot, made on the event loop, that any thread may then collect from."""

    def __init__(self, campaigns: Campaigns, health: Health, counters: Counters) -> None:
        self._campaigns = sorted(campaigns.settings.campaigns)
        self._states = {name: owned.state for name, owned in campaigns.owned.items()}
        self._verdicts = counters.verdicts.copy()
        self._of_daemon = list(_of_daemon(health, counters))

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


def _of_daemon(health: Health, counters: Counters) -> Iterator[Metric]:
    for name, meaning, value in (
        ("broker_up", "1 while subscribed, with the targets out.", not health.broker_fault()),
        ("database_up", "1 while the database answers.", not health.database_fault()),
        ("backlog", "Messages received that wait for a commit.", counters.backlog),
    ):
        yield GaugeMetricFamily(f"deltarec_{name}", meaning, value)
    yield from counters.commit_seconds.collect()
