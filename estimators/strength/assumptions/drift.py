"""The check that strength neither rises nor falls over the order of testing."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ....campaign.vocabulary import STRENGTHS, Words
from ....common.caveat import Caveat
from ...arguments import Flags, Floats, Integers, read_number, read_rows, require_length
from ..fitting.likelihood import MIN_BREAKS
from .checks import AssumptionCheck, RiskSets, p_text, untested_for_few


def check_drift(
    values: ArrayLike,
    broke: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    *,
    rigs: ArrayLike | None = None,
    significance: float = 0.05,
) -> AssumptionCheck:
    """Test for a trend in strength. Row i is `counts[i]` specimens, and the rows are in test order.

    This is the log-rank test for trend (Tarone, Biometrika 62, 1975). Over the breaks, U sums the
    position less the mean position of the specimens that reached that stress, and V sums their
    variance, corrected for ties. U / √V is taken as standard normal.

    Where rigs work at once, a weak specimen is reported before a strong one that was begun with it,
    which looks like drift. Give each row's label in `rigs`, and only each rig's own order counts.

    >>> check_drift([60, 58, 59, 55, 56, 52, 53, 50, 47, 48]).caveat.code
    'drift'
    """
    significance = read_number(significance, "significance", above=0, below=1)
    x, flags, weights = read_rows(values, broke, counts)
    count = np.ones(len(x)) if weights is None else weights
    labels = np.zeros(len(x), dtype=bool) if rigs is None else np.asarray(rigs)
    require_length(labels, "rigs", len(x))
    kept = count > 0
    x, flags, count, labels = x[kept], flags[kept], count[kept], labels[kept]
    names = labels.astype(str) if labels.dtype == object else labels
    rig = np.unique(names, return_inverse=True)[1]
    return drift_in_rows(x, flags, count, rig, significance)


def drift_in_rows(
    values: Floats,
    broke: Flags,
    count: Floats,
    rig: Integers,
    significance: float,
    words: Words = STRENGTHS,
) -> AssumptionCheck:
    """`check_drift` for checked arrays. `rig` numbers the rigs from 0, with no gap."""
    if count @ broke < MIN_BREAKS:
        return untested_for_few(words)
    ends, middle = count.cumsum(), _earlier_in_rig(rig, count) + (count - 1) / 2
    # For each row, the sums of its specimens' positions and squared positions within their rig.
    own, own_squares = count * middle, count * (middle**2 + (count**2 - 1) / 12)
    began, step = _spacing(rig, count, ends - count, ends - 1)
    total = count * began + step * own
    squares = count * began**2 + 2 * began * step * own + step**2 * own_squares
    return _trend(values, broke, count, total, squares, significance, words)


def _earlier_in_rig(rig: Integers, count: Floats) -> Floats:
    """For each row, how many specimens its rig tested in the rows before it."""
    tested, by_rig = np.bincount(rig, count), np.argsort(rig, kind="stable")
    earlier = np.empty(len(rig))
    earlier[by_rig] = count[by_rig].cumsum() - count[by_rig]
    return np.asarray(earlier - (tested.cumsum() - tested)[rig])


def _spacing(rig: Integers, count: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """For each row's rig, the position of its first specimen and the step to each next one.

    A rig's specimens are spread evenly from the round in which it began to that in which it ended,
    where a round has as many specimens as there are rigs. With one rig, that is 0, 1, 2 and so on.
    """
    tested = np.bincount(rig, count)
    rigs = len(tested)
    began, ended = np.full(rigs, np.inf), np.zeros(rigs)
    np.minimum.at(began, rig, first)
    np.maximum.at(ended, rig, last)
    began, ended = began // rigs * rigs, (ended // rigs + 1) * rigs
    return began[rig], ((ended - began) / tested)[rig]


def _trend(
    values: Floats,
    broke: Flags,
    count: Floats,
    total: Floats,
    squares: Floats,
    significance: float,
    words: Words,
) -> AssumptionCheck:
    """A row is `count` specimens at one value, with the sums of position and position²."""
    sets = RiskSets(values, broke)
    events, at_risk = sets.ending(count * broke), sets.at_risk(count)
    mean = sets.at_risk(total) / at_risk
    spread = sets.at_risk(squares) / at_risk - mean**2
    score = total @ broke - events @ mean
    pairs = events * (at_risk - events)
    if events.sum() < count.sum():
        variance = (pairs / np.maximum(at_risk - 1, 1)) @ spread
    else:
        # With no survivors, U's variance over all orders is known, and holds the level better.
        variance = (pairs / at_risk).sum() * spread[0] * at_risk[0] / (at_risk[0] - 1)
    if not pairs.any():
        return AssumptionCheck(None, f"the {words.event}s share one value, and none went further")
    if variance <= 1e-9:
        return AssumptionCheck(None, "the rigs tested all these specimens at the same time")
    p_value = math.erfc(abs(score) / math.sqrt(2 * variance))
    if p_value > significance:
        return AssumptionCheck(p_value)
    message = (
        f"{words.drifts} are {words.less if score > 0 else words.more} ({p_text(p_value)}). The "
        f"estimates and bounds assume one steady population. Look for a change in {words.causes}."
    )
    return AssumptionCheck(p_value, caveat=Caveat("drift", message))
