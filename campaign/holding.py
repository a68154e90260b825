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
SIGNED = "signed"

_BEYOND_BELIEF = 2
"""A value this many times a machine's limit was never reached."""

ADVICE = " If it is right, run: "


def reasons_to_hold(
    state: CampaignState, result: Result, taken: Holder | None, limit: Decimal | None
) -> Iterator[Caveat]:
    """Every reason to hold a result. Whoever accepts it overrules them all, so all are given."""
    rule = state.rule
    if rule.plausible and not rule.plausible[0] <= result.value <= rule.plausible[1]:
        yield Caveat(
            "implausible",
            f"The value {with_unit(result.value, rule.unit)} is outside the plausible range, "
            f"{plain(rule.plausible[0])} to {plain(rule.plausible[1])}.",
        )
    yield from _far_above_limit(result, rule, limit)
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
    if state.signed_by:
        yield Caveat(SIGNED, "It is signed, so this result can be settled only after reopening it.")


def _far_above_limit(result: Result, rule: Rule, limit: Decimal | None) -> Iterator[Caveat]:
    """Doubt a value that no target allowed, since a failure in another unit would pass.

    `limit` is a station's. Other results are doubted only where there is a requirement to pass.
    """
    limit = limit or (rule.max_stress if rule.require else None)
    if limit and 0 < _BEYOND_BELIEF * limit <= result.value:
        yield Caveat(
            "above-limit",
            f"The value {with_unit(result.value, rule.unit)} is far above max_stress, "
            f"{with_unit(limit, rule.unit)}; it may be in another unit, or be an error code.",
        )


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
