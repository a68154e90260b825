"""The check that no lot or rig is weaker or stronger than the rest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from ....campaign.vocabulary import STRENGTHS, Words
from ....common.caveat import Caveat
from ....common.errors import InputError
from ....common.text import excerpt, plural
from ...arguments import Floats, Integers, read_number, read_rows, require_length
from ..fitting.likelihood import MIN_BREAKS
from .checks import AssumptionCheck, RiskSets, p_text, untested_for_few


def check_groups(
    values: ArrayLike,
    broke: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    *,
    groups: ArrayLike,
    names: Sequence[str] | None = None,
    kind: str = "lot",
    significance: float = 0.05,
    words: Words = STRENGTHS,
) -> AssumptionCheck:
    """Test whether any group differs in strength from the others. The order of rows is free.

    `groups` gives each row's label, or its index in `names`. `kind` is the word for a group, and
    makes the warning's code: "lot-difference".

    Each group's breaks are compared with its log-rank expectation. A chi-square law fails when a
    group expects few, so the tail is that of the binomial with the same mean, which is at least as
    wide (Hoeffding, Annals of Mathematical Statistics 27, 1956), as a mid-p. The smallest is
    multiplied by the number of comparisons.

    >>> check_groups(range(40), groups=["A"] * 20 + ["B"] * 20).caveat.code
    'lot-difference'
    """
    significance = read_number(significance, "significance", above=0, below=1)
    x, flags, weights = read_rows(values, broke, counts)
    codes, labels = _read_groups(groups, names, len(x))
    if weights is None:
        weights = np.ones(len(x))
    elif not weights.all():
        kept = weights > 0
        x, flags, codes, weights = x[kept], flags[kept], codes[kept], weights[kept]
    if not len(codes) or codes.min() == codes.max():
        return AssumptionCheck(None, f"there is no second {kind} to compare")
    if weights @ flags < MIN_BREAKS:
        return untested_for_few(words)

    observed, expected, trials = _log_rank(RiskSets(x, flags), weights * flags, weights, codes)
    compared = np.flatnonzero(trials)
    if not len(compared):
        return AssumptionCheck(
            None, f"no {words.event} lies at {words.levels} that two {kind}s reached"
        )
    shares = expected[compared] / trials[compared]
    too_many, too_few = _mid_tails(observed[compared], trials[compared], shares)
    # Two groups mirror each other, so they make a single comparison.
    comparisons = len(compared) if len(compared) > 2 else 1
    p_value = min(1.0, float(2 * comparisons * min(too_many.min(), too_few.min())))
    if p_value > significance:
        return AssumptionCheck(p_value)
    odd = weakest = int(compared[np.lexsort(((expected - observed)[compared], too_many))[0]])
    if comparisons > 1 and too_few.min() < too_many.min():
        odd = int(compared[too_few.argmin()])
    also = "" if odd == weakest else f" The {words.least} is {kind} {excerpt(labels[weakest])}."
    message = (
        f"The {kind}s differ: {kind} {excerpt(labels[odd])} is "
        f"{words.less if odd == weakest else words.more} than the rest, with "
        f"{plural(int(observed[odd]), words.event)} where {expected[odd]:.3g} would be expected at "
        f"the {words.levels} that they share ({p_text(p_value)}).{also} A figure that pools the "
        f"{kind}s may not hold for each."
    )
    caveat = Caveat(f"{kind}-difference", message)
    shown = odd == weakest or bool(2 * comparisons * too_many.min() <= significance)
    return AssumptionCheck(p_value, None, caveat, str(labels[weakest]), shown)


def _log_rank(
    sets: RiskSets, broken: Floats, tested: Floats, codes: Integers
) -> tuple[Floats, Floats, Floats]:
    """For each group: its breaks, their expectation, and all breaks as far as it reached."""
    furthest = np.zeros(codes.max() + 1, dtype=np.int64)
    np.maximum.at(furthest, codes, sets.reached)
    # Where one group alone is left, its breaks say nothing about the others.
    shared = np.sort(furthest)[-2]
    events = sets.ending(broken)
    events[shared:] = 0
    hazard = np.concatenate([[0], (events / sets.at_risk(tested)).cumsum()])
    observed = np.bincount(codes, broken * (sets.reached <= shared)).astype(np.float64)
    expected = np.bincount(codes, tested * hazard[sets.reached]).astype(np.float64)
    return observed, expected, np.concatenate([[0], events.cumsum()])[furthest]


def _mid_tails(k: Floats, n: Floats, p: Floats) -> tuple[Floats, Floats]:
    """The upper and lower tail of Binomial(n, p) at k, each with half of the chance of k itself."""

    def at_least(k: Floats, p: Floats) -> Floats:
        inner = betainc(np.maximum(k, 1), np.maximum(n - k + 1, 1), p)
        return np.where(k <= 0, 1.0, np.where(k > n, 0.0, inner))

    above = at_least(k, p) + at_least(k + 1, p)
    below = at_least(n - k, 1 - p) + at_least(n - k + 1, 1 - p)
    return above / 2, below / 2


def _read_groups(
    groups: ArrayLike, names: Sequence[str] | None, rows: int
) -> tuple[Integers, Sequence[object]]:
    codes = np.asarray(groups)
    require_length(codes, "groups", rows)
    if names is None:
        labels, index = np.unique(
            codes.astype(str) if codes.dtype == object else codes, return_inverse=True
        )
        return index, labels.tolist()
    if rows and (codes.dtype.kind not in "iu" or codes.min() < 0 or codes.max() >= len(names)):
        raise InputError(
            f"groups must index the {plural(len(names), 'name')}, from 0; or leave names out"
        )
    return codes.astype(np.int64, copy=False), names
