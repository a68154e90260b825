"""Where a campaign stands, in the words that the commands, the log and the page all use."""

from decimal import Decimal

from ..common.caveat import Caveat
from ..common.decimals import with_unit
from .deciding.wording import decision_sentence, set_aside_warning
from .rule import Direction
from .state import CampaignState, Status


def next_target(
    status: Status, target: str | None, direction: Direction = "lower", force: Decimal | None = None
) -> str:
    """What to do with the next specimen, as a clause. `target` comes with its unit."""
    if status == "closed":
        return "the campaign is closed: test nothing more"
    if target is None and direction == "upper":
        return "there is no target: report the next value, whatever it is"
    if target is None:
        return "there is no target: test the next specimen to failure"
    as_force = "" if force is None else f", or {with_unit(force, 'N')} at the nominal sizes"
    return f"the next target is {target}{as_force}"


def verdict_words(verdict: str, passed: bool | None) -> str:
    """A verdict for people, who must not take a failure for "ordinary"."""
    return f"{verdict}, and failed the requirement" if passed is False else verdict


def as_sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def target_sentence(state: CampaignState) -> str:
    rule, target, force = state.rule, state.target, None
    if target is not None and rule.geometry and rule.geometry.is_complete:
        force = rule.geometry.force(target)
    shown = None if target is None else with_unit(target, rule.unit)
    return as_sentence(next_target(state.status, shown, rule.direction, force))


def decision_sentences(state: CampaignState) -> list[str]:
    """The decision's sentence, or none where there is no requirement."""
    if state.decision is None:
        return []
    return [f"{decision_sentence(state.decision, state.rule.unit, closed=state.closed)}."]


def doubts_of_met(state: CampaignState) -> list[Caveat]:
    """The warnings that must go with `met`, even where there is no analysis."""
    decision = state.decision
    if decision is None or decision.state != "met":
        return []
    aside = set_aside_warning(decision, state.rule.unit) if decision.set_aside else None
    return [warning for warning in (aside, state.repeats.warning) if warning]


def state_sentences(state: CampaignState) -> list[str]:
    """Any decision, then the next target."""
    return [*decision_sentences(state), target_sentence(state)]
