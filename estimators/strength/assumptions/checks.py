"""What the checks of drift and of lots or rigs have in common.

Both are log-rank tests, and run upwards in stress. Whether a specimen was taken as far as a stress
t depends only on breaks below t. So, given all that happened below t, a break at t is equally
likely to be any of the specimens that reached t, under the rule as under fixed limits. So the tests
allow for breaks becoming rarer as a campaign goes on.

Reference: Andersen, Borgan, Gill and Keiding, Statistical Models Based on Counting Processes
(1993).
"""

import numpy as np
from msgspec import Struct

from ....campaign.vocabulary import Words
from ....common.caveat import Caveat
from ...arguments import Flags, Floats
from ..fitting.likelihood import MIN_BREAKS
from ..sample import from_the_top


class AssumptionCheck(Struct, frozen=True):
    """The outcome of a two-sided test that the specimens come from one population."""

    p_value: float | None
    reason: str | None = None
    """Why there is no p-value."""
    caveat: Caveat | None = None
    """The warning, where the p-value is at most the `significance` asked for."""
    weaker: str | None = None
    """With a warning that lots or rigs differ, the one that is most clearly weak."""
    shown_weaker: bool = False
    """Whether that one's weakness alone would raise the warning, as a strong one's may too."""


def untested_for_few(words: Words) -> AssumptionCheck:
    return AssumptionCheck(None, f"fewer than {MIN_BREAKS} {words.item}s {words.broke}")


class RiskSets:
    """The distinct stresses at which specimens broke, and which rows reached each."""

    def __init__(self, values: Floats, broke: Flags) -> None:
        self.reached = np.empty(len(values), dtype=np.int64)
        """For each row, how many of those stresses it reached."""
        self.stresses, index = np.unique(values[broke], return_inverse=True)
        self.reached[broke] = index + 1
        self.reached[~broke] = self.stresses.searchsorted(values[~broke], side="right")

    def ending(self, weights: Floats) -> Floats:
        """At each stress, the sum over the rows that reached it but not the next."""
        return np.bincount(self.reached, weights)[1:].astype(np.float64, copy=False)

    def at_risk(self, weights: Floats) -> Floats:
        """At each stress, the sum over the rows that reached it."""
        return from_the_top(self.ending(weights))


def p_text(p_value: float) -> str:
    """These tests are approximate, so the digits of a tiny p-value mean nothing."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
