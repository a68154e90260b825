"""The check that strength neither rises nor falls over the order of testing."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...common.caveat import Caveat
from ...common.errors import InputError
from ..arguments import (
    Flags,
    Floats,
    read_floats,
    read_number,
    read_rows,
    read_whole,
    read_whole_numbers,
    require_length,
)
from .checks import TOO_FEW_BREAKS, AssumptionCheck, RiskSets, p_text
from .likelihood import MIN_BREAKS


def check_drift(
    values: ArrayLike, broke: ArrayLike | None = None, *, significance: float = 0.05
) -> AssumptionCheck:
    """Test for a trend in strength, given every specimen in test order.

    This is the log-rank test for trend (Tarone, Biometrika 62, 1975). Over the breaks, U sums the
    position less the mean position of the specimens that reached that stress, and V sums their
    variance, corrected for ties. U / √V is taken as standard normal.

    >>> check_drift([60, 58, 59, 55, 56, 52, 53, 50, 47, 48]).caveat.code
    'drift'
    """
    x, flags, _ = read_rows(values, broke)
    positions = np.arange(len(x), dtype=np.float64)
    return _trend(x, flags, np.ones(len(x)), positions, positions**2, significance)


def check_drift_from_breaks(
    values: ArrayLike,
    positions: ArrayLike,
    specimens: int,
    steps: ArrayLike = (),
    targets: ArrayLike = (),
    *,
    significance: float = 0.05,
) -> AssumptionCheck:
    """`check_drift` from a campaign's running state, at a cost that ignores the survivors.

    The breaks were at `values`, and at `positions`, counted from 0, among `specimens`. All others
    survived their target: `targets[i]` holds from position `steps[i]` until the next step. Before
    the first step, and where a target is infinite or None, specimens are tested to failure.
    """
    x, specimens = read_floats(values, "values"), read_whole(specimens, "specimens", 0)
    at = _read_positions(positions, len(x), specimens)
    if len(x) == specimens:
        return _trend(x, np.ones(len(x), dtype=bool), np.ones(len(x)), at, at**2, significance)
    starts, limits = _read_staircase(steps, targets, specimens)
    step = starts.searchsorted(at, side="right") - 1
    # Survivors count only as far as their target, so a break beyond it must not count either.
    seen = x <= limits[step]
    x, at, step = x[seen], at[seen], step[seen]
    # A step's survivors are its run of positions less its breaks; three sums describe them.
    length = np.diff(starts, append=specimens)
    middle = starts + (length - 1) / 2
    runs = (length, length * middle, length * (middle**2 + (length**2 - 1) / 12))
    breaks = (np.ones(len(x)), at, at**2)
    count, total, squares = (
        np.concatenate([own, run - np.bincount(step, own, len(starts))])
        for own, run in zip(breaks, runs, strict=True)
    )
    if count[len(x) :][np.isinf(limits)].any():
        raise InputError("a specimen survived with no target; give steps and targets that cover it")
    broke = np.arange(len(count)) < len(x)
    return _trend(np.concatenate([x, limits]), broke, count, total, squares, significance)


def _trend(
    values: Floats, broke: Flags, count: Floats, total: Floats, squares: Floats, significance: float
) -> AssumptionCheck:
    """A row is `count` specimens at one value, with the sums of position and position²."""
    significance = read_number(significance, "significance", above=0, below=1)
    if broke.sum() < MIN_BREAKS:
        return TOO_FEW_BREAKS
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
    if variance <= 0:
        return AssumptionCheck(None, "every specimen that reached a break broke at that one value")
    p_value = math.erfc(abs(score) / math.sqrt(2 * variance))
    if p_value > significance:
        return AssumptionCheck(p_value)
    message = (
        f"Strength drifts over the order of testing: later specimens are "
        f"{'weaker' if score > 0 else 'stronger'} ({p_text(p_value)}). The estimates and bounds "
        "assume one steady population. Look for a change in the material, the rig or the room."
    )
    return AssumptionCheck(p_value, caveat=Caveat("drift", message))


def _read_positions(positions: ArrayLike, breaks: int, specimens: int) -> Floats:
    at = read_whole_numbers(positions, "positions")
    require_length(at, "positions", breaks)
    ordered = at if (at[1:] > at[:-1]).all() else np.unique(at)
    if len(ordered) < breaks or (ordered[-1:] >= specimens).any():
        raise InputError(
            f"positions must be distinct and below specimens, {specimens:,}; count them from 0"
        )
    return at


def _read_staircase(steps: ArrayLike, targets: ArrayLike, specimens: int) -> tuple[Floats, Floats]:
    starts = np.concatenate([[0], read_whole_numbers(steps, "steps")])
    if (starts[1:] < starts[:-1]).any() or starts[-1] > specimens:
        raise InputError(f"steps must ascend from 0 to at most specimens, {specimens:,}; sort them")
    try:
        limits = np.asarray(targets, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("targets must hold numbers, or None for a test to failure") from None
    require_length(limits, "targets", len(starts) - 1)
    return starts, np.concatenate([[np.inf], np.where(np.isnan(limits), np.inf, limits)])
