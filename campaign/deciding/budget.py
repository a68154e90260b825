"""What a budget of specimens can show, with no guess at their strengths."""

import math
from bisect import bisect_left
from decimal import Decimal

from msgspec.structs import replace

from ...common.decimals import EXACT, with_unit
from .margin import MarginTest
from .requirement import FEWEST_WITH_MARGIN, Requirement, share

_HIGHEST_RATIO = 100
"""No target is looked for beyond this many times the required stress."""


def best_share(specimens: int, confidence: Decimal) -> float:
    """The most that can be shown to survive with no model, if all these specimens pass."""
    return math.pow(1 - confidence, 1 / specimens)


def lowest_target(requirement: Requirement, specimens: int) -> Decimal | None:
    """The lowest target at which the margin test can be met by so many specimens, to 3 digits.

    That is the best case, in which the first specimen breaks and all the others survive.
    """
    stress = requirement.stress
    step = Decimal(1).scaleb(stress.adjusted() - 2)
    first = math.floor(stress / step) + 1

    def suffices(steps: int) -> bool:
        target = EXACT.multiply(steps, step)
        test = MarginTest(requirement).with_result(target, broke=True)
        return test.at(target, Decimal(0)).more() < specimens

    candidates = range(first, first * _HIGHEST_RATIO)
    place = bisect_left(candidates, True, key=suffices)
    return EXACT.multiply(candidates[place], step) if place < len(candidates) else None


def what_specimens_can_show(
    requirement: Requirement, specimens: int, unit: str | None = None
) -> list[str]:
    """A sentence on so many specimens with no model, then one with `min_shape`, if there is one."""
    sentences = [_without_model(requirement, specimens, unit)]
    if requirement.min_shape is not None:
        sentences.append(_with_margin(requirement, specimens, unit))
    return sentences


def _without_model(requirement: Requirement, specimens: int, unit: str | None) -> str:
    claim = f"{share(requirement.survive)} survive {with_unit(requirement.stress, unit)}"
    least = requirement.least_specimens(0)
    if specimens < least:
        best = Decimal(math.floor(best_share(specimens, requirement.confidence) * 1000)) / 1000
        return (
            f"With no model, {specimens:,} cannot show that {claim}: that takes at least "
            f"{least:,} specimens. If all pass, they show that {share(best)} do."
        )
    sequential = replace(requirement, specimens=None).passes_to_meet(0) or 0
    allowed = requirement.failures_allowed(specimens)
    failing = f"{allowed:,} or fewer fail" if allowed else "none fails"
    return (
        f"With no model, a fixed plan of {specimens:,} shows that {claim} if {failing}. "
        f"The sequential test takes at least {sequential:,}."
    )


def _with_margin(requirement: Requirement, specimens: int, unit: str | None) -> str:
    if specimens < FEWEST_WITH_MARGIN:
        return f"The margin test needs at least {FEWEST_WITH_MARGIN} specimens."
    target = lowest_target(requirement, specimens)
    if target is None:
        return f"The margin test cannot show it with {specimens:,}: min_shape is too low."
    return (
        f"The margin test can show it with {specimens:,}, {requirement.assumption}, but only "
        f"where nearly all survive {with_unit(target, unit)} or more."
    )
