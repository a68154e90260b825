"""Why a result is held.

A held result is stored and answered, but counts for nothing until a person accepts it.
"""

from collections.abc import Iterator
from decimal import Decimal

from ..common.caveat import Caveat
from ..common.decimals import plain, with_unit
from ..common.text import excerpt
from .entries import Entry, Holder
from .result import Result
from .rule import Direction, Rule
from .state import CampaignState
from .vocabulary import words_for

NAME_TAKEN = "name-taken"

ADVICE = " If it is right, run: "


def reasons_to_hold(state: CampaignState, result: Result, taken: Holder | None) -> Iterator[Caveat]:
    """Every reason to hold a result. Whoever accepts it overrules them all, so all are given."""
    rule = state.rule
    if rule.plausible and not rule.plausible[0] <= result.value <= rule.plausible[1]:
        yield Caveat(
            "implausible",
            f"The value {with_unit(result.value, rule.unit)} is outside the plausible range, "
            f"{plain(rule.plausible[0])} to {plain(rule.plausible[1])}.",
        )
    if rule.step and not rule.is_whole(result.value):
        yield Caveat(
            "between-steps",
            f"The value {with_unit(result.value, rule.unit)} is not a whole multiple of the step, "
            f"{plain(rule.step)}.",
        )
    if rule.geometry and result.sizes:
        own, nominal = result.sizes.by_name(), rule.geometry.nominal.by_name()
        for name in rule.geometry.far_from_nominal(result.sizes):
            message = f"Its {name}, {plain(own[name])}, is far from the nominal"
            yield Caveat("size-far-from-nominal", f"{message} {plain(nominal[name])}.")
    if taken and not _is_retest(state, result, taken):
        yield Caveat(
            NAME_TAKEN,
            f"The name {excerpt(result.specimen)} is taken by entry {taken.sequence}, which "
            f"{_with_lot(taken.result, rule)}; this one {_with_lot(result, rule)}.",
        )
    if state.closed:
        yield Caveat("closed", "The campaign is closed.")


def why_held(entry: Entry) -> str:
    """A held entry's reason, without the commands that schema 0001 stored after it."""
    return (entry.reason or "").rpartition(ADVICE)[0] or entry.reason or ""


def needs_new_name(entry: Entry) -> bool:
    """Whether its name was taken on arrival. In schema 0001, only its stored command shows that."""
    return NAME_TAKEN in entry.reason_codes or " --as NEW-NAME; " in (entry.reason or "")


def outcome_verb(broke: bool, direction: Direction, step: Decimal | None = None) -> str:
    """What stands before a result's value. In an upper campaign nothing is stressed or broken."""
    if direction == "upper":
        return "was" if broke else "exceeded"
    return f"{words_for(direction, step).broke} at" if broke else "survived"


def describe(result: Result, rule: Rule) -> str:
    """Such as: broke at 512.3 MPa on rig "press-1"."""
    outcome = outcome_verb(result.broke, rule.direction, rule.step)
    force = "" if result.force is None else f" ({plain(result.force)} N; {result.sizes})"
    where = f" on rig {excerpt(result.rig)}" if result.rig else ""
    return f"{outcome} {with_unit(result.value, rule.unit)}{force}{where}"


def _with_lot(result: Result, rule: Rule) -> str:
    lot = f" in lot {excerpt(result.lot)}" if result.lot else ""
    return f"{describe(result, rule)}{lot}"


def _is_retest(state: CampaignState, result: Result, taken: Holder) -> bool:
    """A survivor that was stopped short, perhaps by a false target, may be stressed further."""
    earlier = taken.result
    if earlier.broke or result.value <= earlier.value or not result.has_origin_of(earlier):
        return False
    return taken.verdict == "inconclusive" or not state.rule.reached(earlier.value, state.target)
