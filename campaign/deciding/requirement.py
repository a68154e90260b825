"""A lot's requirement, and the boundaries at which it is met or not met.

With p = 1 − survive and α = 1 − confidence, there are two tests. Neither needs a model of strength.

- Wald's sequential probability ratio test sets a lot at the limit, p, against a good one, p / 5.
  A pass multiplies the ratio by (1 − p/5) / (1 − p), and a failure by 1/5. The requirement is met
  at 1/α and not met at α. By Ville's inequality, a lot at or beyond the limit is ever met with a
  chance of at most α, however long it is watched.
- A fixed plan of n specimens allows the most failures c with P(Binomial(n, p) ≤ c) ≤ α. It is met
  at n − c passes, and not met at c + 1 failures.
"""

import math
from bisect import bisect_left
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct
from msgspec.structs import replace

from ...common.decimals import EXACT, plain
from ...common.errors import InputError
from ..result import Result

GOOD_LOT = 5
"""A good lot fails this many times less often than one at the limit."""
MAX_SPECIMENS = 10**9

_SLACK = 1e-9  # so that rounding cannot move a boundary that is reached exactly
_MOST = Decimal("0.999999")


class Requirement(Struct, frozen=True, omit_defaults=True):
    """Does at least the share `survive` of the lot survive `stress`, with this confidence?"""

    stress: Decimal
    survive: Decimal = Decimal("0.99")
    confidence: Decimal = Decimal("0.95")
    specimens: int | None = None
    """The size of a fixed plan; None for the sequential test."""
    close: bool = False
    """Whether the campaign ends once it is decided."""

    def __post_init__(self) -> None:
        _check_share(self.survive, "survive", Decimal("0.5"), "0.99 for 99%")
        _check_share(self.confidence, "confidence", Decimal("0.6"), "0.95 for 95%")
        if self.specimens is None:
            return
        if self.specimens > MAX_SPECIMENS:
            raise InputError(f"specimens must be at most {MAX_SPECIMENS:,}")
        if self.failures_allowed(self.specimens) is None:
            raise InputError(
                f"specimens is {self.specimens:,}, too few to show that {share(self.survive)} "
                f"survive with {share(self.confidence)} confidence even if none fails; the least "
                f"is {self.least_specimens(0):,}. Or leave specimens out, for the sequential test"
            )

    def is_failed_by(self, result: Result) -> bool:
        """Whether it broke at or below the stress, in whichever mode."""
        return result.broke and result.value <= self.stress

    def passes_to_meet(self, failed: int) -> int | None:
        """The passes at which it is met, given so many failures. None if no number will do."""
        if self.specimens is None:
            return math.ceil(self._in_passes(failed, +1) - _SLACK)
        allowed = self.failures_allowed(self.specimens) or 0
        return self.specimens - allowed if failed <= allowed else None

    def is_not_met(self, passed: int, failed: int) -> bool:
        if self.specimens is None:
            return passed <= self._in_passes(failed, -1) + _SLACK
        return self.passes_to_meet(failed) is None

    def failures_allowed(self, specimens: int) -> int | None:
        """In a fixed plan of this size. None if it is too small to meet the requirement."""
        return _failures_allowed(specimens, *self._risks())

    def least_specimens(self, failures: int) -> int:
        """The smallest fixed plan that allows so many failures."""
        p, alpha = self._risks()
        sizes = range(math.ceil((2 * failures + 100) / p))
        return bisect_left(sizes, True, key=lambda n: _cdf(failures, n, p) <= alpha * (1 + _SLACK))

    def asks_the_same(self, other: "Requirement | None") -> bool:
        """`close` has no bearing on the answer."""
        return other is not None and replace(other, close=self.close) == self

    def __str__(self) -> str:
        plan = "" if self.specimens is None else f", by a fixed plan of {self.specimens:,}"
        return (
            f"{share(self.survive)} survive {plain(self.stress)} with {share(self.confidence)} "
            f"confidence{plan}{', then close' if self.close else ''}"
        )

    def _risks(self) -> tuple[float, float]:
        """p and α."""
        return float(EXACT.subtract(1, self.survive)), float(EXACT.subtract(1, self.confidence))

    def _in_passes(self, failed: int, side: int) -> float:
        """The passes that put the ratio at 1/α (side +1) or at α (side −1)."""
        p, alpha = self._risks()
        per_pass = math.log1p(-p / GOOD_LOT) - math.log1p(-p)
        return (failed * math.log(GOOD_LOT) - side * math.log(alpha)) / per_pass


def share(fraction: Decimal) -> str:
    """As a percentage, with every digit that it was given."""
    return f"{plain(EXACT.multiply(fraction, 100))}%"


def _check_share(value: Decimal, name: str, least: Decimal, example: str) -> None:
    if not (value.is_finite() and least <= value <= _MOST):
        raise InputError(
            f"{name} is {value:f}, but must be a share from {least} to {_MOST}, such as {example}"
        )


@lru_cache(256)
def _failures_allowed(n: int, p: float, alpha: float) -> int | None:
    counts = range(max(0, math.ceil(n * p)) + 1)  # no count above the median can qualify
    too_many = bisect_left(counts, True, key=lambda c: _cdf(c, n, p) > alpha * (1 + _SLACK))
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
