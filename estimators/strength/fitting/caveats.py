"""What an engineer must know before quoting a fit."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc

from ....campaign.vocabulary import STRENGTHS, Words
from ....common.caveat import Caveat
from ....common.text import plural
from ...arguments import Floats
from .likelihood import FEW_BREAKS
from .maximum import Maximum

_FAR = 2
"""A scale is far beyond the data at this many times the highest stress reached."""
_TOO_MANY, _TOO_FEW = 0.1, 0.01
"""Significance levels for too many weak breaks (the unsafe side) and for too few, each divided
among the ranks compared. The model was fitted to these data, so false alarms stay below 5%."""
_TAIL_RANKS = 2.0 ** np.arange(40)


def fit_caveats(
    maximum: Maximum, p: Floats, estimates: Floats, lower: Floats, words: Words
) -> Iterator[Caveat]:
    """The warnings on a fit, and on its estimates and lower bounds of the p-quantiles."""
    yield from tail_misfit(maximum, words)
    yield from few_breaks(maximum, words)
    yield from _extrapolated(maximum, p, estimates, words)
    yield from _far_scale(maximum, words)
    if lower.min() < 0 <= maximum.sample.values[0]:
        yield Caveat(
            "negative-bound",
            f"The {maximum.model.family.title} model puts the bound on {_names(p[lower < 0])} "
            "below 0, which says nothing. Fit weibull or lognormal instead.",
        )


def tail_misfit(maximum: Maximum, words: Words = STRENGTHS) -> Iterator[Caveat]:
    """Compare the 1st, 2nd, 4th, 8th … weakest break with where the model expects it.

    Breaks form a unit Poisson process in the specimens' summed cumulative hazard, whatever the
    censoring, so that sum at the k-th break is Gamma(k).
    """
    sample, model = maximum.sample, maximum.model
    hazard, at_risk = model.family.law.cumulative_hazard(maximum.likelihood.y), sample.at_risk
    tested = sample.broken + sample.survived
    expected = (tested * hazard).cumsum() + (at_risk - tested) * hazard
    seen = sample.broken.cumsum()
    index = seen.searchsorted(_TAIL_RANKS[: int(max(1, seen[-1] / 2)).bit_length()])
    # Rounding ties values. Take the order among ties that suits the model best.
    too_many = gammainc(seen[index] - sample.broken[index] + 1, expected[index])
    too_few = 1 - gammainc(seen[index], expected[index])
    unsafe = too_many.min() * len(index) < _TOO_MANY
    if unsafe or too_few.min() * len(index) < _TOO_FEW:
        at = index[(too_many if unsafe else too_few).argmin()]
        side = "too high" if unsafe else "needlessly low"
        yield Caveat(
            "tail-misfit",
            f"The data contradict the {model.family.title} fit in the lower tail: "
            f"{plural(int(seen[at]), words.event)} at or below {sample.values[at]:g}, where "
            f"it expects {expected[at]:.3g}. Its bounds may be {side}. Compare the other "
            "families and the distribution-free bound.",
        )


def few_breaks(maximum: Maximum, words: Words = STRENGTHS) -> Iterator[Caveat]:
    if maximum.sample.breaks < FEW_BREAKS:
        yield Caveat(
            "few-breaks",
            f"The fit rests on only {maximum.sample.breaks} {words.event}s, too few to show "
            f"whether the {maximum.model.family.title} model suits them.",
        )


def _extrapolated(maximum: Maximum, p: Floats, estimates: Floats, words: Words) -> Iterator[Caveat]:
    breaks = maximum.sample.values[maximum.sample.broken > 0]
    outside = p[(estimates < breaks[0]) | (estimates > breaks[-1])]
    if len(outside):
        yield Caveat(
            "extrapolated-quantile",
            f"{_names(outside)} {'lies' if len(outside) == 1 else 'lie'} outside the range of "
            f"the {words.event}s ({breaks[0]:g} to {breaks[-1]:g}), where nothing supports the "
            "model.",
        )


def _far_scale(maximum: Maximum, words: Words) -> Iterator[Caveat]:
    model, sample = maximum.model, maximum.sample
    zero = 0 if model.family.logarithmic else min(0, sample.values[0])
    middle, highest = model.stress(np.zeros(())), sample.values[-1]
    if middle - zero > _FAR * (highest - zero):
        name = "scale" if "shape" in model.parameters else "centre"
        yield Caveat(
            "scale-beyond-data",
            f"The fitted {name}, {middle:.5g}, is far beyond the data: no {words.item} went "
            f"above {highest:g}. The fit describes the lower tail, not the typical {words.item}.",
        )


def _names(p: Floats) -> str:
    *rest, last = (f"B{100 * each:g}" for each in p)
    return f"{', '.join(rest)} and {last}" if rest else last
