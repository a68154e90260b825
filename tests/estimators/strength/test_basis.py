from decimal import Decimal

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from deltarec.campaign.rule import Rule
from deltarec.estimators.strength import FitError, apply_rule, fit_strength
from deltarec.estimators.strength.basis import (
    across_lots_pair,
    fitted_pair,
    mixed_pair,
    no_model_pair,
)
from deltarec.estimators.strength.campaign import ObservedCampaign
from deltarec.estimators.strength.fitting.fit import fit_campaigns
from deltarec.estimators.strength.sample import GroupedValues

ONE = Decimal(1)


def run(strengths, see_weakest=1, delta=50):
    rules = [(0, Rule(Decimal(delta), see_weakest=see_weakest))]
    seen = apply_rule(strengths, delta, see_weakest=see_weakest)
    return [ObservedCampaign.of(*seen, rules=rules)]


def lots_of(*lots):
    return [GroupedValues.of(lot, None, None) for lot in lots]


def lowers(pair):
    return [pair[letter] and pair[letter].lower for letter in "AB"]


@pytest.mark.parametrize("asked", [{}, {"p": 0.5, "confidence": 0.99}])
def test_ceramic_whatever_the_fit_was_asked_for(real_strengths, asked):
    campaigns = run(real_strengths("ceramic.csv"))
    fit = fit_campaigns(campaigns, method="likelihood", **asked)
    a, b = mixed_pair(campaigns, fit).values()
    assert (a.p, a.confidence, a.lower, a.assumes) == (0.01, 0.95, 382.133, None)
    assert (b.p, b.confidence, round(b.lower, 1), b.assumes) == (0.1, 0.95, 535.6, "weibull")
    assert lowers(no_model_pair(campaigns)) == [382.133, 395.294]
    assert fitted_pair(fit, 480)["B"] == b


def test_the_last_target_stands_in_for_both_but_not_for_the_mixed_b():
    campaigns = run(np.r_[100, np.arange(500, 979)])
    assert [(x.lower, x.stand_in) for x in no_model_pair(campaigns).values()] == [(150, True)] * 2
    assert lowers(mixed_pair(campaigns, None)) == [150, None]


@pytest.mark.parametrize(
    ("count", "expected"),
    [(28, [None, None]), (29, [None, 500]), (298, [None, 500]), (299, [500, 500])],
)
def test_survivors_alone_give_figures_from_29_and_299_on(count, expected):
    assert lowers(no_model_pair([ObservedCampaign.of([500], [False], [count])])) == expected


def test_with_the_see_weakest_that_they_need_both_are_seen(rng):
    strengths = 700 * rng.weibull(10, 480)
    assert lowers(no_model_pair(run(strengths, 37))) == np.sort(strengths)[[1, 36]].tolist()


def test_a_fit_gives_its_bounds_from_five_specimens_on(rng):
    campaigns = run(700 * rng.weibull(10, 28), see_weakest=5)
    fit = fit_campaigns(campaigns, family="lognormal", p=(0.05, 0.1), replicates=200)
    a, b = fitted_pair(fit, 5).values()
    assert (a.assumes, a.specimens_needed, b.specimens_needed) == ("lognormal", 299, 29)
    direct = fit_campaigns(campaigns, family="lognormal", p=0.01, replicates=200)
    assert a.lower == direct.quantiles[0].lower
    assert lowers(fitted_pair(fit, 4)) == [None, None]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 1000), min_size=5, max_size=40),
    st.sampled_from([0, 300, 480]),
    st.sampled_from([None, ONE]),
)
@example([500, 900, 900, 900, 100], 480, None)  # A is seen at 500, above the last target
def test_a_is_never_above_b(strengths, strong, step):
    campaigns = run([*strengths[:-1], *[2000] * strong, strengths[-1]])
    pairs = [no_model_pair(campaigns, step)]
    pairs.append(across_lots_pair(lots_of(*(strengths[n::3] for n in range(3))), step))
    try:
        pairs.append(fitted_pair(fit_campaigns(campaigns, replicates=99), 5, step))
    except FitError:
        pairs.append(fitted_pair(None, 5))
    assert [(a, b) for a, b in map(lowers, pairs) if a is not None and a > b] == []


def test_with_few_breaks_the_fitted_bound_allows_for_a_wider_scatter():
    campaigns = run([640, 700, 610, 720, 655, 690, 600, 710, 730, 705])
    bootstrap = fit_campaigns(campaigns, replicates=1000)._bootstrap
    assert bootstrap.wider.model.sigma == pytest.approx(3 * bootstrap.model.sigma)
    assert bootstrap.wider.model.cdf(600) == pytest.approx(bootstrap.model.cdf(600))
    assert bootstrap.wider.campaigns.breaks.mean() < bootstrap.campaigns.breaks.mean()
    z = np.log([0.01])
    assert bootstrap.critical(z, 0.95) == bootstrap.wider.critical(z, 0.95)


def test_so_does_one_where_all_broke_but_only_if_the_rule_would_have_broken_them():
    def a_basis(delta):
        fit = fit_strength([640, 655, 630, 660, 648], delta=delta, replicates=399)
        return fit.lower_bound(0.01, 0.95)

    assert a_basis(50) < a_basis(10) == a_basis(None)


def test_three_batches_give_the_published_figures(real_data):
    batch, values = np.loadtxt(real_data("three_batches.csv"), delimiter=",", skiprows=1).T
    pair = across_lots_pair(lots_of(*(values[batch == n] for n in (1, 2, 3))))
    assert (lowers(pair), pair["lots"]) == (pytest.approx([34.578, 63.203], abs=5e-4), 3)


@pytest.mark.parametrize("lots", [([90], [100], [113]), ([90, 90], [100, 100], [113, 113])])
def test_with_no_scatter_within_lots_each_counts_as_one_value(lots):
    factor = stats.nct.ppf(0.95, 2, stats.norm.ppf(0.9) * 3**0.5) / 3**0.5
    expected = 101 - factor * np.std([90, 100, 113], ddof=1)
    assert across_lots_pair(lots_of(*lots))["B"].lower == pytest.approx(expected)


def test_two_lots_or_a_survivor_give_nothing_across_lots():
    two = lots_of([1, 2], [3, 4])
    assert across_lots_pair(two) is None
    assert across_lots_pair([*two, GroupedValues.of([5, 6], [True, False], None)]) is None


@pytest.mark.parametrize(
    ("steps", "survived"),
    [
        *(([1, 2, 3, 4] * 10, 0), ([5, 9, 9, 9] * 10, 4), ([5, *[99] * 99], 8)),
        *(([4.5, 9, 9, 9] * 10, 4), ([4.5, *[99] * 99], 7)),
    ],
)
def test_whole_steps_are_those_that_were_survived(steps, survived):
    assert no_model_pair(run(steps, delta=3), ONE)["B"].lower == survived


def test_a_fit_claims_no_step_at_which_a_quarter_fail():
    fit = fit_campaigns(run([2, 1, 2, 2] * 7, delta=3), method="likelihood")
    assert fit.lower_bound(0.1, 0.95) > 1
    assert lowers(fitted_pair(fit, 28, ONE)) == [0, 0]
