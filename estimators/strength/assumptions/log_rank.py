"""The log-rank test that several groups have one distribution of strength."""

import numpy as np
from msgspec import Struct
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import chdtrc

from ...arguments import Floats
from ..sample import GroupedValues
from .checks import RiskSets


class LogRank(Struct, frozen=True):
    statistic: float
    df: int
    p_value: float
    """From the χ² law, as other programs give it. It is too small where breaks are few."""


def log_rank(samples: list[GroupedValues]) -> LogRank | None:
    """U′ V⁻ U, where U is each group's breaks less their expectation, and V its covariance.

    A group that reached no break adds no degree of freedom. None if no specimen broke at a stress
    that two groups reached. V is never written out, since its size is the square of the number of
    groups: conjugate gradients need only its product with a vector.
    """
    groups = np.repeat(np.arange(len(samples)), [len(sample.values) for sample in samples])
    broken = np.hstack([sample.broken for sample in samples])
    tested = broken + np.hstack([sample.survived for sample in samples])
    if not broken.any():
        return None
    sets = RiskSets(np.hstack([sample.values for sample in samples]), broken > 0)
    events, at_risk = sets.ending(broken), sets.at_risk(tested)
    weights = events * (at_risk - events) / np.maximum(at_risk - 1, 1)

    def shared_out(amounts: Floats) -> Floats:
        """Each group's total, when each stress's amount is shared among those at risk there."""
        each = np.r_[0, (amounts / at_risk).cumsum()]
        return np.bincount(groups, tested * each[sets.reached], len(samples)).astype(np.float64)

    diagonal = shared_out(weights)
    # The scores sum to 0, so one group is left out.
    used = np.flatnonzero(diagonal)[1:]
    if not (df := len(used)):
        return None

    def times_covariance(part: Floats) -> Floats:
        x = np.zeros(len(samples))
        x[used] = part
        means = sets.at_risk(tested * x[groups]) / at_risk
        return np.asarray(diagonal * x - shared_out(weights * means))[used]

    score = (np.bincount(groups, broken, len(samples)) - shared_out(events))[used]
    covariance = LinearOperator((df, df), times_covariance, dtype=float)
    scaling = LinearOperator((df, df), lambda x: x / diagonal[used], dtype=float)
    statistic = max(float(score @ cg(covariance, score, rtol=1e-10, M=scaling)[0]), 0)
    return LogRank(statistic, df, float(chdtrc(df, statistic)))
