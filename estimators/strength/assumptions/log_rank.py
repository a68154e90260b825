"""The log-rank test that several groups have one distribution of strength."""

import numpy as np
from msgspec import Struct
from scipy.special import chdtrc

from ...arguments import Floats
from ..sample import GroupedValues


class LogRank(Struct, frozen=True):
    statistic: float
    df: int
    p_value: float
    """From the χ² law, as other programs give it. It is too small where breaks are few."""


def log_rank(samples: list[GroupedValues]) -> LogRank | None:
    """U′ V⁻ U, where U is each group's breaks less their expectation, and V its covariance.

    The degrees of freedom are the rank of V: a group that reached no break adds none. None if no
    specimen broke at a stress that two groups reached.
    """
    pool = GroupedValues.pooled(samples)
    broke = pool.broken > 0
    stresses, events, at_risk = pool.values[broke], pool.broken[broke], pool.at_risk[broke]
    shares = np.array([_at_risk(sample, stresses) for sample in samples]) / at_risk
    score = np.array([sample.breaks for sample in samples]) - shares @ events
    weighted = shares * (events * (at_risk - events) / np.maximum(at_risk - 1, 1))
    covariance = np.diag(weighted.sum(axis=1)) - weighted @ shares.T
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-12 * events.sum()
    if not kept.any():
        return None
    statistic, df = float(((score @ axes[:, kept]) ** 2 / variances[kept]).sum()), int(kept.sum())
    return LogRank(statistic, df, float(chdtrc(df, statistic)))


def _at_risk(sample: GroupedValues, stresses: Floats) -> Floats:
    return np.asarray(np.r_[sample.at_risk, 0][sample.values.searchsorted(stresses)])
