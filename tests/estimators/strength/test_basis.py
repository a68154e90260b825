from decimal import Decimal

import numpy as np
import pytest

from deltarec.campaign.rule import Rule
from deltarec.estimators.strength import apply_rule
from deltarec.estimators.strength.basis import basis_values
from deltarec.estimators.strength.campaign import ObservedCampaign
from deltarec.estimators.strength.fitting.fit import fit_campaigns


def run(strengths, see_weakest=1):
    rules = [(0, Rule(Decimal(50), see_weakest=see_weakest))]
    return [ObservedCampaign.of(*apply_rule(strengths, 50, see_weakest=see_weakest), rules=rules)]


@pytest.mark.parametrize("asked", [{}, {"p": 0.5, "confidence": 0.99}])
def test_ceramic_whatever_the_fit_was_asked_for(real_strengths, asked):
    campaigns = run(real_strengths("ceramic.csv"))
    fit = fit_campaigns(campaigns, method="likelihood", **asked)
    a, b = basis_values(campaigns, lambda: fit).values()
    assert (a.p, a.confidence, a.lower, a.assumes) == (0.01, 0.95, 382.133, None)
    assert (b.p, b.confidence, round(b.lower, 1), b.assumes) == (0.1, 0.95, 535.6, "weibull")


def test_a_takes_the_last_target_as_a_stand_in_and_b_does_not():
    basis = basis_values(run(np.r_[100, np.arange(500, 979)]), lambda: None)
    assert (basis["A"].lower, basis["A"].stand_in, basis["B"]) == (150, True, None)


def test_with_the_see_weakest_that_they_need_neither_asks_for_a_fit(rng):
    strengths = 700 * rng.weibull(10, 480)
    a, b = basis_values(run(strengths, see_weakest=37), pytest.fail).values()
    assert [a.lower, b.lower] == np.sort(strengths)[[1, 36]].tolist()


def test_too_few_specimens_get_the_fits_bound_and_the_number_that_would_do(rng):
    campaigns = run(700 * rng.weibull(10, 28), see_weakest=5)
    fit = fit_campaigns(campaigns, family="lognormal", p=(0.05, 0.1), replicates=200)
    a, b = basis_values(campaigns, lambda: fit).values()
    assert (a.assumes, a.specimens_needed, b.specimens_needed) == ("lognormal", 299, 29)
    direct = fit_campaigns(campaigns, family="lognormal", p=0.01, replicates=200)
    assert a.lower == direct.quantiles[0].lower
