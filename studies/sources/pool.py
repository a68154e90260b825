"""Several campaigns taken as one population."""

from collections.abc import Sequence
from itertools import chain

from msgspec.structs import replace

from ...campaign.deciding.decision import Decision
from ...campaign.deciding.gate import Gate
from ...campaign.deciding.set_aside import SetAside
from ...campaign.fold import Specimen
from ...campaign.repeats import repeat_between
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...common.units import same_unit
from ...config.settings import CampaignSettings
from .observations import UNANSWERED_KEPT, LeftOut, Observations
from .running_counts import RunningCounts

_NAMES_SHOWN = 4


class Pool:
    """Takes the specimens of one campaign after another."""

    def __init__(self, campaigns: Sequence[Observations]) -> None:
        self._caveats = check_alike(campaigns)
        _check_same(campaigns, "step")  # basis values are quoted in whole steps
        width = min(each.running_counts.resolution for each in campaigns)
        self._running_counts = RunningCounts(width, None)
        repeat = repeat_between({each.campaign: each.state.repeats for each in campaigns})
        self._caveats += (repeat,) if repeat else ()
        self._decision = _pooled_decision(campaigns, share_results=repeat is not None)
        if self._decision is None and any(each.state.decision for each in campaigns):
            message = "The campaigns do not all have one requirement; give the pool's by --require."
            self._caveats += (Caveat("requirements-differ", message),)

    def add(self, specimen: Specimen) -> None:
        self._running_counts.add(specimen)

    def observations(self, parts: Sequence[Observations]) -> Observations:
        origin = min(part.state.rule.origin for part in parts)
        parts = [
            replace(part, state=part.state.under(replace(part.state.rule, origin=origin)))
            for part in parts
        ]
        state = self._state([part.state for part in parts])
        return Observations(
            campaign=pool_name([part.campaign for part in parts]),
            settings=_settings(parts, state),
            state=state,
            running_counts=self._running_counts,
            left_out=_left_out([part.left_out for part in parts]),
            running=any(part.running for part in parts),
            flags=tuple(chain.from_iterable(part.flags for part in parts)),
            caveats=self._caveats,
            parts=tuple(parts),
        )

    def _state(self, states: Sequence[CampaignState]) -> CampaignState:
        """It has the smallest δ, and the record of them all."""
        rule = min((state.rule for state in states), key=lambda rule: rule.delta)
        unit = next((state.rule.unit for state in states if state.rule.unit), None)
        pooled = CampaignState.start(replace(rule, unit=unit))
        for value in chain.from_iterable(state.extremes for state in states):
            pooled = pooled.with_break(value)
        return replace(
            pooled,
            sequence=sum(state.sequence for state in states),
            closed=all(state.closed for state in states),
            decision=self._decision,
        )


def pool_name(names: Sequence[str]) -> str:
    if len(names) <= _NAMES_SHOWN:
        return " + ".join(names)
    return f"{names[0]} + {len(names) - 1} more"


def check_alike(campaigns: Sequence[Observations]) -> tuple[Caveat, ...]:
    """Refuse to mix directions or units. Returns a warning if only some name their unit."""
    named = [each for each in campaigns if each.state.rule.unit]
    _check_same(campaigns, "direction")
    for each in named:
        if not same_unit(each.state.rule.unit or "", named[0].state.rule.unit or ""):
            raise _unlike(named[0], each, "unit")
    unnamed = [each.campaign for each in campaigns if not each.state.rule.unit]
    if not (named and unnamed):
        return ()
    message = (
        f"There is no unit for {pool_name(unnamed)}, so the values are taken to be in "
        f"{excerpt(named[0].state.rule.unit)}, like the rest."
    )
    return (Caveat("unit-assumed", message),)


def _check_same(campaigns: Sequence[Observations], key: str) -> None:
    for each in campaigns:
        if getattr(each.state.rule, key) != getattr(campaigns[0].state.rule, key):
            raise _unlike(campaigns[0], each, key)


def _unlike(one: Observations, other: Observations, key: str) -> InputError:
    values = {each.campaign: getattr(each.state.rule, key) for each in (one, other)}
    first, second = (
        f"{excerpt(name)} has {'none' if value is None else excerpt(value)}"
        for name, value in values.items()
    )
    return InputError(
        f"the campaigns differ in {key}: {first} and {second}; choose like ones with --campaign"
    )


def _pooled_decision(campaigns: Sequence[Observations], *, share_results: bool) -> Decision | None:
    """Decide on all specimens as one fixed plan, if every campaign is asked the same."""
    decisions = [each.state.decision for each in campaigns if each.state.decision]
    if len(decisions) < len(campaigns):
        return None
    asked = decisions[0].requirement.without_model
    if not all(asked.asks_the_same(each.requirement.without_model) for each in decisions):
        return None
    totals = replace(
        Decision.start(asked),
        passed=sum(each.passed for each in decisions),
        failed=sum(each.failed for each in decisions),
        short=sum(each.short for each in decisions),
        gate=Gate(
            held=sum(each.state.held for each in campaigns),
            rejected=sum(each.state.rejects.holding_back for each in campaigns),
        ),
        set_aside=replace(sum((each.set_aside for each in decisions), SetAside()), breaks=0),
        has_repeats=share_results or any(each.has_repeats for each in decisions),
        shape_unused=any(each.margin for each in decisions),
        set_late=True,  # which campaigns to pool is chosen with their results in hand
        modes_set_late=any(each.modes_set_late for each in decisions),
    )
    return totals.without_order()


def _settings(parts: Sequence[Observations], state: CampaignState) -> CampaignSettings:
    """Beside the rule, only what the campaigns have in common."""
    first, *rest = (part.settings for part in parts)
    settings = CampaignSettings(
        state.rule,
        metadata={
            key: value
            for key, value in first.metadata.items()
            if all(each.metadata.get(key) == value for each in rest)
        },
    )
    if all((each.fit, each.bound) == (first.fit, first.bound) for each in rest):
        return replace(settings, fit=first.fit, bound=first.bound)
    return settings


def _left_out(parts: Sequence[LeftOut]) -> LeftOut:
    names = tuple(chain.from_iterable(part.unanswered_names for part in parts))
    return LeftOut(
        voided=sum(part.voided for part in parts),
        held=sum(part.held for part in parts),
        rejected=sum(part.rejected for part in parts),
        unanswered=sum(part.unanswered for part in parts),
        unanswered_names=names[:UNANSWERED_KEPT],
        unsettled=sum(part.unsettled for part in parts),
        holding_back=sum(part.holding_back for part in parts),
    )
