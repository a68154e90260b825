"""The likelihood-ratio test of fit, calibrated by a parametric bootstrap."""

from dataclasses import dataclass
from functools import partial
from math import sqrt

import numpy as np

from ...common.errors import InputError
from ..arguments import Floats, LastRecord, Progress, is_closed, read_whole
from .batch import SampleBatch
from .counts import Counts, check_one_sequence, check_whole_table
from .families import Family, read_family
from .fitting import fit_observed, named
from .likelihood import Likelihood
from .masses import Distribution
from .newton import maximise
from .sampler import Sampler

_TIE = 1e-7
"""Statistics this close are equal but for the optimiser's last digits."""
_MOST_EVENTS = 10**12
"""With more, rounding errors in the two log-likelihoods would distort their difference."""


@dataclass(frozen=True)
class FitTest:
    family: str
    parameters: dict[str, float]
    """As fitted, or as fixed in a name such as "poisson:4.1"."""
    statistic: float
    """−2 log LR."""
    p_value: float
    monte_carlo_error: float
    """The standard error of the p-value that is due to the finite number of replicates."""
    replicates: int
    seed: int


def goodness_of_fit(
    counts: Counts,
    family: str | Family | Distribution,
    *,
    last_record: LastRecord = "open",
    replicates: int = 9_999,
    seed: int = 0,
    progress: Progress | None = None,
) -> FitTest:
    """Test a family, or one fixed distribution, against free hazards on every level.

    `family` is "geometric", "poisson" or a `Family`, refitted in each replicate; or it is fixed,
    as "poisson:4.1" or a frozen SciPy distribution. Replicates of an open sample have its number
    of specimens and its rig's limit; those of a closed one, its number of records.

    p = (1 + #{replicates with a statistic at least as large}) / (replicates + 1).

    Reference: Alcalde et al. (2025), section 4.2.
    """
    check_whole_table(counts)
    check_one_sequence(counts, "the test of fit")
    closed = is_closed(last_record)
    replicates, seed = read_whole(replicates, "replicates", 1), read_whole(seed, "seed", 0)
    model, fixed = read_family(family, counts.origin)
    observed = SampleBatch.of(counts)
    free, height = fit_observed(counts, model, closed)
    statistic = float(_statistics(observed, np.array([height]), closed)[0])
    sampler = Sampler(
        model.distribution(**named(model, free)),
        observed.axis,
        counts.k,
        closed,
        _level_records(observed, counts) if closed else _specimens(counts),
        np.random.default_rng(seed),
        first_edge=float(observed.edge.min()) if counts.direction == "lower" else -np.inf,
    )
    done = extreme = 0
    for batch in sampler.batches(replicates):
        objective = partial(Likelihood.of(batch, closed).at, model)
        _, heights = maximise(objective, np.tile(free, (batch.size, 1)))
        extreme += int(np.sum(_statistics(batch, heights, closed) >= statistic - _TIE))
        done += batch.size
        if progress:
            progress(done, replicates)
    p_value = (1 + extreme) / (replicates + 1)
    share = (1 + extreme) / (replicates + 2)  # never 0 or 1, which would claim no error at all
    error = sqrt(share * (1 - share) / replicates)
    parameters = fixed | named(model, free)
    return FitTest(model.name, parameters, statistic, p_value, error, replicates, seed)


def _statistics(batch: SampleBatch, heights: Floats, closed: bool) -> Floats:
    if batch.times.max() > _MOST_EVENTS:
        raise InputError(
            "counts, or a replicate of it, has more than 1e12 events on one level, too many for "
            "an accurate statistic; use a smaller delta"
        )
    return np.maximum(2 * (batch.max_log_likelihoods(closed) - heights), 0)


def _specimens(counts: Counts) -> int:
    if counts.specimens < counts.events.sum():
        raise InputError(
            'counts does not say how many specimens were tested; use last_record="closed"'
        )
    return counts.specimens


def _level_records(observed: SampleBatch, counts: Counts) -> int:
    """The number of records, counting those on one level as one, as the sampler does."""
    if counts.direction == "lower" and -observed.edge.min() < counts.levels[-1]:
        raise InputError(
            "the rig's limit cut this sample's windows short, so its records cannot be "
            'replicated; use last_record "open"'
        )
    levels = set(observed.position[observed.position > observed.edge + counts.k].tolist())
    if counts.direction == "lower":
        levels.add(counts.k - counts.levels[-1])  # the first break is always a record
    return max(len(levels), 1)
