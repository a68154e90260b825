"""The daemon's state as Prometheus metrics."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import SupportsFloat, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ....campaign.deciding.decision import DecisionState
from ....campaign.result import Verdict
from ....common.decimals import plain
from ....intake.live.recorder import Owned
from ....storage.summaries import Summary
from ...campaigns import Campaigns
from ...counters import Counters
from ...health import Health

_ANSWERS = [verdict for verdict in (*get_args(Verdict), "duplicate") if verdict != "rejected"]
_GAUGES = {
    "campaign_owned": "1 if this daemon runs the campaign, 0 if it stands by.",
    "target": "The next target, in the campaign's unit; absent if there is none.",
    "record": "The record, in the campaign's unit; absent if there is none.",
    "held": "Held results that nobody has accepted or dismissed.",
    "last_result_timestamp_seconds": "When the last result was stored; absent before the first.",
}


class StateCollector(Collector):
    """A snapshot, made on the event loop, that any thread may then collect from."""

    def __init__(
        self, campaigns: Campaigns, health: Health, counters: Counters, in_need: Iterable[Summary]
    ) -> None:
        """`in_need` are campaigns that the daemon does not run, but that need a person."""
        self._campaigns = sorted(campaigns.settings.campaigns)
        self._owned = dict(campaigns.owned)
        self._states = {each.campaign: each.state for each in in_need}
        self._states |= {name: owned.state for name, owned in self._owned.items()}
        self._verdicts = counters.verdicts.copy()
        self._of_daemon = list(_of_daemon(health, counters))

    def collect(self) -> Iterable[Metric]:
        return [*self._of_daemon, *self._counters(), *self._gauges(), self._decisions()]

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
        gauges = {
            name: GaugeMetricFamily(f"deltarec_{name}", meaning, labels=["campaign"])
            for name, meaning in _GAUGES.items()
        }
        for name in self._campaigns:
            gauges["campaign_owned"].add_metric([name], name in self._owned)
        for name, state in self._states.items():
            gauges["held"].add_metric([name], state.held)
        for name, owned in self._owned.items():
            for gauge, value in _values(owned).items():
                if value is not None:
                    gauges[gauge].add_metric([name], float(value))
        return list(gauges.values())

    def _decisions(self) -> Metric:
        meaning = (
            "1 for the state that the decision is in; absent with no requirement. With a label "
            "min_shape, met holds only if the Weibull shape is at least that."
        )
        family = GaugeMetricFamily("deltarec_decision", meaning)
        for name, campaign in self._states.items():
            if decision := campaign.decision:
                # Only a margin test's series have the label, so the others stay as they were.
                assumes = decision.requirement.assumes or {}
                labels = {"campaign": name} | {key: plain(x) for key, x in assumes.items()}
                for state in get_args(DecisionState):
                    is_in = float(decision.state == state)
                    family.add_sample(family.name, labels | {"state": state}, is_in)
        return family


def _values(owned: Owned) -> dict[str, SupportsFloat | None]:
    state, last = owned.state, owned.last_result_at
    return {
        "target": state.next_target,
        "record": state.record,
        "last_result_timestamp_seconds": datetime.fromisoformat(last).timestamp() if last else None,
    }


def _of_daemon(health: Health, counters: Counters) -> Iterator[Metric]:
    for name, meaning, value in (
        ("broker_up", "1 while subscribed, with the targets out.", not health.broker_fault()),
        ("database_up", "1 while the database answers.", not health.database_fault()),
        ("backlog", "Messages received that wait for a commit.", counters.backlog),
    ):
        yield GaugeMetricFamily(f"deltarec_{name}", meaning, value)
    yield from counters.commit_seconds.collect()
