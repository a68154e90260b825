"""Each function returns a type that a caller can import, to annotate with or to check."""

from typing import get_args

import numpy as np
import pytest

from deltarec import estimators as est
from deltarec.estimators import strength

STRENGTHS = np.round(700 * np.random.default_rng(7).weibull(10, 100), 1)


def test_the_record_estimators_return_their_public_types():
    defects = est.load_example("defects")
    sample = est.delta_records(defects.values, 3, direction="upper", origin=defects.origin)
    counts = sample.counts()
    assert isinstance(defects, est.Example)
    assert isinstance(sample, est.Sample)
    assert isinstance(counts, est.Counts)
    assert isinstance(est.anytime_intervals(counts), est.Intervals)
    assert isinstance(est.exact_intervals(counts), est.Intervals)
    assert isinstance(est.posterior_hazards(counts), est.Posterior)
    assert isinstance(est.chance_of_next_break(counts), est.NextBreak)
    assert isinstance(est.smooth_hazard(counts), est.SmoothHazard)
    assert isinstance(est.fit_family(counts, "geometric"), est.FamilyFit)
    assert isinstance(est.goodness_of_fit(counts, "geometric", replicates=99), est.FitTest)
    assert isinstance(est.product_limit([500, 550], [True, False]), est.ProductLimit)
    assert isinstance(est.sampling_distribution([0.3, 0.3]), est.SamplingDistribution)


def test_the_strength_functions_return_their_public_types():
    censored = strength.apply_rule(STRENGTHS, delta=100)
    fit = strength.fit_strength(*censored, method="wald")
    plan = strength.plan_campaign(100, weibull=(10, 700), deltas=[100], campaigns=200)
    assert isinstance(censored, strength.CensoredStrengths)
    assert isinstance(fit, strength.StrengthFit)
    assert isinstance(fit.quantiles[0], strength.QuantileBound)
    assert isinstance(fit.quantiles[0].distribution_free, strength.DistributionFreeBound)
    assert isinstance(strength.compare_families(*censored)[0], strength.FamilyScore)
    assert isinstance(strength.check_drift(*censored), strength.AssumptionCheck)
    assert isinstance(plan, strength.CampaignPlan)
    assert isinstance(plan.plans[0], strength.DeltaPlan)


@pytest.mark.parametrize("family", get_args(strength.StrengthFamily))
@pytest.mark.parametrize("method", get_args(strength.BoundMethod))
def test_every_named_family_can_be_bounded_by_every_named_method(family, method):
    fit = strength.fit_strength(STRENGTHS, family=family, method=method, replicates=200)
    b1 = fit.quantiles[0]
    assert (fit.family, b1.method) == (family, method)
    assert 0 < b1.lower < b1.estimate
