"""The δ-record rule.

A lower campaign stresses each specimen up to the weakest break so far plus δ. An upper campaign is
its mirror image, and the paper's orientation. All comparisons and sums are exact.

Floors may raise the target. They change how far the rig looks, not what a δ-record is: verdicts
follow record + δ, the near limit.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ..common.decimals import EXACT, plain
from ..common.errors import InputError
from ..common.text import label_key
from ..common.units import same_unit
from .deciding.requirement import Requirement
from .geometry import Geometry
from .result import Result, Verdict, check_label
from .vocabulary import Words, words_for

Direction = Literal["lower", "upper"]

MAX_SEE_WEAKEST = 10_000

_LOWER_ONLY = {
    "max_stress": (None, "caps lower targets"),
    "min_stress": (None, "raises lower targets"),
    "see_weakest": (1, "raises lower targets"),
    "require": (None, "asks about strength, which an upper campaign does not test"),
}


class Rule(Struct, frozen=True, omit_defaults=True):
    """Every setting that bears on a verdict, a target or the decision."""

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
    """Multiplies each value that a rig sends or, with a geometry, each force."""
    min_stress: Decimal | None = None
    see_weakest: int = 1
    require: Requirement | None = None
    geometry: Geometry | None = None
    step: Decimal | None = None
    """Values are whole multiples of it, such as drops or cycles."""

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
        if self.geometry and self.unit and not same_unit(self.unit, "MPa"):
            raise InputError('a geometry gives stresses in MPa; set unit = "MPa", or remove it')
        self._check_limits()
        self._check_step()

    @property
    def words(self) -> Words:
        return words_for(self.direction, self.step)

    @property
    def allowance(self) -> Decimal:
        """The tolerance, set or by default. Whole steps need none."""
        if self.tolerance is not None:
            return self.tolerance
        return Decimal(0) if self.step else EXACT.divide(self.delta, 100)

    def is_comparable_with(self, other: "Rule") -> bool:
        """Whether two campaigns have one direction, and one unit in any spelling."""
        return self.direction == other.direction and same_unit(self.unit, other.unit)

    def is_whole(self, value: Decimal) -> bool:
        """Whether a value is a whole number of steps. With no step, any value is."""
        return self.step is None or not EXACT.remainder(value, self.step)

    @property
    def value_scale(self) -> Decimal:
        """What a rig's values are multiplied by. With a geometry, `scale` is for its forces."""
        return Decimal(1) if self.geometry else self.scale

    @property
    def floor(self) -> Decimal | None:
        """The least that a target may be, by `min_stress` and the requirement."""
        required = EXACT.add(self.require.stress, self.allowance) if self.require else None
        return max((x for x in (self.min_stress, required) if x is not None), default=None)

    @property
    def lowest_target(self) -> Decimal | None:
        """The floor, as far as the rig can reach it."""
        floor = self.floor
        return None if floor is None else self._capped(floor)

    def near_limit(self, record: Decimal | None) -> Decimal | None:
        """Where δ-records end: record ± δ, within the rig's limit. None means nowhere."""
        if record is None:
            return self.max_stress
        if self.direction == "upper":
            return EXACT.subtract(record, self.delta)
        return self._capped(EXACT.add(record, self.delta))

    def target(self, record: Decimal | None, weakest: Sequence[Decimal] = ()) -> Decimal | None:
        """How far to stress the next specimen; None means to failure.

        `weakest` holds the weakest breaks in order, ties included. Only `see_weakest` needs it.
        """
        limit = self.near_limit(record)
        if record is None or limit is None or self.direction == "upper":
            return limit
        if self.see_weakest > 1:
            if len(weakest) < self.see_weakest:
                return self.max_stress
            limit = max(limit, weakest[self.see_weakest - 1])
        floor = self.floor
        return self._capped(limit if floor is None else max(limit, floor))

    def judge(self, result: Result, record: Decimal | None, near_limit: Decimal | None) -> Verdict:
        """The verdict on a result that is not held."""
        if not self.counts_as_break(result):
            return "ordinary" if self.reached(result.value, near_limit) else "inconclusive"
        if record is None or self.beyond(result.value, record):
            return "record"
        if near_limit is None or self.beyond(result.value, near_limit):
            return "near-record"
        return "ordinary"

    def broke_at_peak(self, peak: Decimal, target: Decimal | None) -> bool:
        """For a machine that reports only its peak: one that stopped short of its target broke.

        The tolerance does not reach below the required stress, or it would hide failures.
        """
        if self.require and target is not None and peak < self.require.stress <= target:
            return True
        return not self.reached(peak, target)

    def counts_as_break(self, result: Result) -> bool:
        """A break in an excluded mode shows only that the material held until then."""
        if not (result.broke and result.mode and self.exclude_modes):
            return result.broke
        return label_key(result.mode) not in map(label_key, self.exclude_modes)

    def beyond(self, value: Decimal, mark: Decimal) -> bool:
        """Whether a value lies strictly on the records' side of a mark."""
        return value < mark if self.direction == "lower" else value > mark

    def tightest(self, *targets: Decimal | None) -> Decimal | None:
        """The target that lets the fewest values count."""
        pick = min if self.direction == "lower" else max
        return pick((target for target in targets if target is not None), default=None)

    def reached(self, value: Decimal, target: Decimal | None) -> bool:
        """Whether a test went as far as a target, within the tolerance."""
        if target is None or self.direction == "upper":
            return False
        return value >= target or EXACT.add(value, self.allowance) >= target

    def _capped(self, target: Decimal) -> Decimal:
        return target if self.max_stress is None else min(target, self.max_stress)

    def _check_step(self) -> None:
        """Every target must be a whole number of steps, so all that goes into one must be."""
        if self.step is None:
            return
        if self.step <= 0:
            raise InputError("step must be above 0: for drops or cycles, it is 1")
        if self.geometry:
            raise InputError("stresses from a geometry are not whole steps; remove one of the two")
        keys = ("delta", "origin", "max_stress", "min_stress", "tolerance")
        parts = {key: getattr(self, key) for key in keys}
        parts["the required value"] = self.require and self.require.stress
        for name, value in parts.items():
            if value is not None and not self.is_whole(value):
                raise InputError(
                    f"{name}, {plain(value)}, must be a multiple of the step, {plain(self.step)}"
                )

    def _check_limits(self) -> None:
        if not 1 <= self.see_weakest <= MAX_SEE_WEAKEST:
            raise InputError(f"see_weakest must be a whole number from 1 to {MAX_SEE_WEAKEST:,}")
        if self.direction == "upper":
            for key, (unset, purpose) in _LOWER_ONLY.items():
                if getattr(self, key) != unset:
                    raise InputError(f'{key} {purpose}; remove it, or set direction = "lower"')
        floors = {
            "min_stress": self.min_stress,
            "the required stress": self.require.stress if self.require else None,
        }
        for name, stress in (floors | {"max_stress": self.max_stress}).items():
            if stress is not None and stress <= self.origin:
                raise InputError(f"{name} must be above the origin, {plain(self.origin)}")
            if stress is not None and self.max_stress is not None and stress > self.max_stress:
                raise InputError(
                    f"{name}, {plain(stress)}, is above max_stress, {plain(self.max_stress)}, so "
                    "the rig could never reach it; lower it, or raise max_stress"
                )
