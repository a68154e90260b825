"""The δ-record rule.

A lower campaign stresses each specimen up to the weakest break so far plus δ. An upper campaign is
its mirror image, and the paper's orientation. All comparisons and sums are exact.
"""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ..common.decimals import EXACT, plain
from ..common.errors import InputError
from .result import Result, Verdict, check_label

Direction = Literal["lower", "upper"]


class Rule(Struct, frozen=True, omit_defaults=True):
    """Every setting that bears on a verdict."""

    delta: Decimal
    """The margin |δ|."""
    direction: Direction = "lower"
    unit: str | None = None
    origin: Decimal = Decimal(0)
    max_stress: Decimal | None = None
    tolerance: Decimal | None = None
    plausible: tuple[Decimal, Decimal] | None = None
    exclude_modes: tuple[str, ...] = ()
    scale: Decimal = Decimal(1)

    def __post_init__(self) -> None:
        if self.delta <= 0:
            raise InputError("delta must not be 0: give the margin beyond the record, such as 50")
        if self.direction not in ("lower", "upper"):
            raise InputError('direction must be "lower" or "upper"')
        if self.unit is not None:
            check_label(self.unit, "unit")
        for mode in self.exclude_modes:
            check_label(mode, "an excluded mode")
        if not self.scale:
            raise InputError("scale must not be 0: it multiplies every value")
        if self.tolerance is not None and self.tolerance < 0:
            raise InputError("tolerance must not be negative")
        if self.plausible is not None and self.plausible[0] >= self.plausible[1]:
            raise InputError("plausible must be [lowest, highest], the lower number first")
        if self.max_stress is not None and self.direction == "upper":
            raise InputError('max_stress caps lower targets; remove it, or set direction = "lower"')
        if self.max_stress is not None and self.max_stress <= self.origin:
            raise InputError(f"max_stress must be above the origin, {plain(self.origin)}")

    def target(self, record: Decimal | None) -> Decimal | None:
        """How far to stress the next specimen; None means to failure."""
        if record is None:
            return self.max_stress
        if self.direction == "upper":
            return EXACT.subtract(record, self.delta)
        target = EXACT.add(record, self.delta)
        return target if self.max_stress is None else min(target, self.max_stress)

    def judge(self, result: Result, record: Decimal | None, target: Decimal | None) -> Verdict:
        """The verdict on a result that is not in doubt."""
        if not self.counts_as_break(result):
            return "ordinary" if self._reached(result.value, target) else "inconclusive"
        if record is None or self.beyond(result.value, record):
            return "record"
        if target is None or self.beyond(result.value, target):
            return "near-record"
        return "ordinary"

    def counts_as_break(self, result: Result) -> bool:
        """A break in an excluded mode shows only that the material held until then."""
        if not (result.broke and result.mode and self.exclude_modes):
            return result.broke
        mode = result.mode.strip().casefold()
        return all(mode != excluded.strip().casefold() for excluded in self.exclude_modes)

    def beyond(self, value: Decimal, mark: Decimal) -> bool:
        """Whether a value lies strictly on the records' side of a mark."""
        return value < mark if self.direction == "lower" else value > mark

    def tightest(self, *targets: Decimal | None) -> Decimal | None:
        """The target that lets the fewest values count."""
        pick = min if self.direction == "lower" else max
        return pick((target for target in targets if target is not None), default=None)

    def _reached(self, value: Decimal, target: Decimal | None) -> bool:
        if target is None or self.direction == "upper":
            return False
        if value >= target:
            return True
        tolerance = EXACT.divide(self.delta, 100) if self.tolerance is None else self.tolerance
        return EXACT.add(value, tolerance) >= target
