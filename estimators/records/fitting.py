"""Maximum likelihood for a parametric family, from δ-records alone."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from ...common.errors import InputError
from ..arguments import Floats, LastRecord, is_closed
from .counts import Counts, NoTestError, check_whole_table
from .families import Family, read_family
from .likelihood import Likelihood
from .newton import maximise

_GRID_POINTS = {0: 1, 1: 17, 2: 17, 3: 9, 4: 5}


@dataclass(frozen=True)
class FamilyFit:
    family: str
    parameters: dict[str, float]
    log_likelihood: float


def fit_family(counts: Counts, family: str | Family, last_record: LastRecord = "open") -> FamilyFit:
    """Maximise the δ-record likelihood over "geometric", "poisson" or a `Family`.

    The geometric family starts at the origin; in an upper sample at resolution 1 its estimate is
    p = Σ V / Σ N. Every other family is taken given that no value is below the origin.

    Reference: Alcalde et al. (2025), section 4.2.
    """
    check_whole_table(counts)
    model, fixed = read_family(family, counts.origin)
    free, height = fit_observed(counts, model, is_closed(last_record))
    return FamilyFit(model.name, fixed | named(model, free), height)


def named(family: Family, free: Floats) -> dict[str, float]:
    return {name: float(value) for name, value in family.parameters(free).items()}


def fit_observed(counts: Counts, family: Family, closed: bool) -> tuple[Floats, float]:
    """The free coordinates and height of one sample's maximum, from the best point of a grid."""
    if closed and counts.at_origin:
        raise InputError(
            'last_record cannot be "closed": the record is on the origin\'s level, so no lower '
            'one can follow it; use "open"'
        )
    objective = partial(Likelihood.observed(counts, closed).at, family)
    ticks = np.sinh(np.linspace(-3.3, 3.3, _GRID_POINTS[len(family.bounds)]))  # densest near 0
    grid = np.array(list(product(ticks, repeat=len(family.bounds))), dtype=np.float64)
    start = max(grid[:, None], key=lambda point: objective(point, np.arange(1))[0])
    [free], [height] = maximise(objective, start)
    if height == -np.inf:
        raise InputError(
            f"family {family.name} gives this sample no probability, so it cannot be the right "
            "one; check its range, and that a family on whole numbers has a resolution from 1 up"
        )
    if family.bounds and height > -1e-6:
        raise NoTestError(
            f"the counts cannot carry a {family.name} fit: every δ-record is on one level, and the "
            "family can put all its mass there; test more specimens or use a finer resolution"
        )
    return free, float(height)
