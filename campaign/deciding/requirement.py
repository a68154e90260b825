"""A lot's requirement, and the boundaries at which it is met or not met.

With p = 1 − survive and α = 1 − confidence, there are two tests. Neither needs a model of strength.

- Wald's sequential probability ratio test sets a lot at the limit, p, against a good one, p / 5.
  A pass multiplies the ratio by (1 − p/5) / (1 − p), and a failure by 1/5. The requirement is met
  at 1/α and not met at α. By Ville's inequality, a lot at or beyond the limit is ever met with a
  chance of at most α, however long it is watched.
- A fixed plan of n specimens allows the most failures c with P(Binomial(n, p) ≤ c) ≤ α. It is met
  at n − c passes, and not met at c + 1 failures.

With `min_shape`, the test in `margin.py` says when it is met, and Wald's only when it is not.
"""

import math
from bisect import bisect_left
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from ...common.decimals import EXACT, plain, tidy
from ...common.errors import InputError

GOOD_LOT = 5
"""A good lot fails this many times less often than one at the limit."""
MAX_SPECIMENS = 10**9
FEWEST_WITH_MARGIN = 10
"""The margin test is not met by fewer specimens, however strong they are."""
SLACK = 1e-9
"""So that rounding cannot move a boundary that is reached exactly."""

_MOST = Decimal("0.999999")


class Requirement(Struct, frozen=True, omit_defaults=True):
    """Does at least the share `survive` of the lot survive `stress`, with this confidence?"""

    stress: Decimal
    survive: Decimal = Decimal("0.99")
    confidence: Decimal = Decimal("0.95")
    specimens: int | None = None
    """The size of a fixed plan or, with `min_shape`, the most that may be tested."""
    close: bool = False
    """Whether the campaign ends once it is decided."""
    min_shape: Decimal | None = None
    """The least Weibull shape that the lab vouches for. It asks for the margin test."""

    def __post_init__(self) -> None:
        _check_share(self.survive, "survive", Decimal("0.5"), "0.99 for 99%")
        _check_share(self.confidence, "confidence", Decimal("0.6"), "0.95 for 95%")
        if self.min_shape is not None:
            self._check_margin(self.min_shape)
        if self.specimens is None:
            return
        if self.specimens > MAX_SPECIMENS:
            raise InputError(f"specimens must be at most {MAX_SPECIMENS:,}")
        if self.min_shape is None and self.failures_allowed(self.specimens) is None:
            raise InputError(
                f"specimens is {self.specimens:,}, too few to show that {share(self.survive)} "
                f"survive with {share(self.confidence)} confidence even if none fails; the least "
                f"is {self.least_specimens(0):,}. Or leave specimens out, for the sequential test, "
                "or give min_shape, for the margin test"
            )

    @property
    def fixed_plan(self) -> int | None:
        """Its size, or None for a sequential test."""
        return self.specimens if self.min_shape is None else None

    @property
    def without_model(self) -> "Requirement":
        """The same question for the ordinary test."""
        return replace(self, specimens=self.fixed_plan, min_shape=None)

    @property
    def assumes(self) -> dict[str, Decimal] | None:
        """What a decision assumes, for programs."""
        return None if self.min_shape is None else {"min_shape": tidy(self.min_shape)}

    @property
    def assumption(self) -> str | None:
        """The words that go with every "Met" of the margin test."""
        return None if self.min_shape is None else assumption(self.min_shape)

    def is_passed_by(self, value: Decimal, broke: bool) -> bool | None:
        """Whether a specimen passes. None if it stopped below the stress, with no break."""
        if broke:
            return value > self.stress
        return value >= self.stress or None

    def passes_to_meet(self, failed: int) -> int | None:
        """The passes at which it is met, given so many failures. None if no number will do."""
        if (size := self.fixed_plan) is None:
            return math.ceil(self._in_passes(failed, +1) - SLACK)
        allowed = self.failures_allowed(size) or 0
        return size - allowed if failed <= allowed else None

    def is_not_met(self, passed: int, failed: int) -> bool:
        if self.fixed_plan is None:
            return passed <= self._in_passes(failed, -1) + SLACK
        return self.passes_to_meet(failed) is None

    def failures_allowed(self, specimens: int) -> int | None:
        """How many may fail in a fixed plan of this size. None if it is too small to be met."""
        return _failures_allowed(specimens, *self.risks())

    def least_specimens(self, failures: int) -> int:
        """The smallest fixed plan that allows so many failures."""
        p, alpha = self.risks()
        sizes = range(math.ceil((2 * failures + 100) / p))
        return bisect_left(sizes, True, key=lambda n: _cdf(failures, n, p) <= alpha * (1 + SLACK))

    def asks_the_same(self, other: "Requirement | None") -> bool:
        """Whether two requirements differ in nothing but `close`."""
        return other is not None and replace(other, close=self.close) == self

    def __str__(self) -> str:
        plan = "" if self.fixed_plan is None else f", by a fixed plan of {self.fixed_plan:,}"
        if self.assumption:
            budget = "" if self.specimens is None else f", within {self.specimens:,} specimens"
            plan = f", {self.assumption}{budget}"
        return (
            f"{share(self.survive)} survive {plain(self.stress)} with {share(self.confidence)} "
            f"confidence{plan}{', then close' if self.close else ''}"
        )

    def risks(self) -> tuple[float, float]:
        """p and α."""
        return float(EXACT.subtract(1, self.survive)), float(EXACT.subtract(1, self.confidence))

    def _check_margin(self, min_shape: Decimal) -> None:
        if not (min_shape.is_finite() and min_shape > 0):
            raise InputError(
                f"min_shape is {min_shape:f}, but must be a positive number, such as 8: the least "
                "Weibull shape that the material's weak tail can have"
            )
        if self.stress <= 0:
            raise InputError(
                "min_shape compares stresses by their ratio, so the required stress must be above "
                f"0, not {plain(self.stress)}; raise it, or leave min_shape out"
            )
        if self.specimens is not None and self.specimens < FEWEST_WITH_MARGIN:
            raise InputError(
                f"specimens is {self.specimens:,}, but the margin test needs at least "
                f"{FEWEST_WITH_MARGIN}; raise it, or leave specimens out"
            )

    def _in_passes(self, failed: int, side: int) -> float:
        """The passes that put the ratio at 1/α (side +1) or at α (side −1)."""
        p, alpha = self.risks()
        per_pass = math.log1p(-p / GOOD_LOT) - math.log1p(-p)
        return (failed * math.log(GOOD_LOT) - side * math.log(alpha)) / per_pass


def assumption(min_shape: Decimal) -> str:
    return f"if the Weibull shape is at least {plain(min_shape)}"


def share(fraction: Decimal) -> str:
    """A share as a percentage, with every digit that it was given."""
    return f"{plain(EXACT.multiply(fraction, 100))}%"


def _check_share(value: Decimal, name: str, least: Decimal, example: str) -> None:
    if not (value.is_finite() and least <= value <= _MOST):
        raise InputError(
            f"{name} is {value:f}, but must be a share from {least} to {_MOST}, such as {example}"
        )


@lru_cache(256)
def _failures_allowed(n: int, p: float, alpha: float) -> int | None:
    counts = range(max(0, math.ceil(n * p)) + 1)  # no count above the median can qualify
    too_many = bisect_left(counts, True, key=lambda c: _cdf(c, n, p) > alpha * (1 + SLACK))
    return too_many - 1 if too_many else None


def _cdf(c: int, n: int, p: float) -> float:
    """P(Binomial(n, p) ≤ c), summed from c downwards. Above the mean it gives 1, a safe excess."""
    if c >= n * p:
        return 1.0
    ways = math.lgamma(n + 1) - math.lgamma(c + 1) - math.lgamma(n - c + 1)
    total = term = math.exp(ways + c * math.log(p) + (n - c) * math.log1p(-p))
    while c and term > total * 1e-17:
        term *= c * (1 - p) / ((n - c + 1) * p)
        total, c = total + term, c - 1
    return total
