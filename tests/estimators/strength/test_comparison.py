from decimal import Decimal

import numpy as np
import pytest
from scipy import optimize, stats

from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError
from deltarec.estimators.strength import apply_rule
from deltarec.estimators.strength.campaign import ObservedCampaign, pooled_sample
from deltarec.estimators.strength.comparison import compare_campaigns
from deltarec.estimators.strength.distribution_free import pooled_bound
from deltarec.estimators.strength.fitting.fit import fit_campaigns
from deltarec.estimators.strength.ratios import Ratio

RULES = [(0, Rule(Decimal(50)))]
UNBROKEN = ObservedCampaign.of([600], [False], [100])


def run(strengths):
    return ObservedCampaign.of(*apply_rule(strengths, 50), rules=RULES)


def compare(*campaigns, method="likelihood", **options):
    return compare_campaigns(campaigns, "abcdefgh"[: len(campaigns)], method=method, **options)


def three(ratio):
    return ratio.estimate, ratio.lower, ratio.upper


@pytest.fixture
def halves(real_strengths):
    return np.split(real_strengths("ceramic.csv"), 2)


@pytest.fixture
def lots(rng):
    return [run(scale * rng.weibull(10, 200)) for scale in (700, 560, 720)]


def test_the_halves_of_ceramic(halves):
    first, second = map(run, halves)
    found = compare(first, second)
    assert (first.sample.breaks, second.sample.breaks, found.log_rank.df) == (21, 6, 1)
    test = found.log_rank
    assert (test.statistic, test.p_value) == pytest.approx((2.7128, 0.0995), abs=1e-4)
    assert three(found.ratios[1]) == pytest.approx((1.0589, 0.9825, 1.1404), abs=1e-4)
    assert found.common_shape.shape == pytest.approx(13.563, abs=1e-3)
    assert (found.ratios[0], found.equal.caveat) == (None, None)
    assert found.scales[1] / found.scales[0] == pytest.approx(1.0589, abs=1e-4)


def test_ceramic_with_its_second_half_a_fifth_weaker(halves):
    found = compare(run(halves[0]), run(np.round(0.8 * halves[1], 3)))
    assert found.log_rank.statistic == pytest.approx(17.426, abs=1e-3)
    assert found.log_rank.p_value == pytest.approx(0.00003, abs=5e-6)
    assert three(found.ratios[1]) == pytest.approx((0.8551, 0.7948, 0.9207), abs=1e-4)
    assert found.equal.weaker == "b"


def test_the_halves_of_ceramic_pooled(halves):
    both = list(map(run, halves))
    fit = fit_campaigns(both, replicates=200)
    assert tuple(fit.parameters.values()) == pytest.approx((12.251, 667.08), abs=5e-3)
    assert fit.censoring == "rule"
    b10 = pooled_bound(both, 0.1, 0.95)
    assert (b10.lower, b10.stand_in) == (395.294, True)
    assert fit.quantiles[2].distribution_free == b10


def log_likelihood(campaigns, shapes, scales):
    laws = (stats.weibull_min(*pair) for pair in zip(shapes, [0] * 9, scales, strict=False))
    samples = (campaign.sample for campaign in campaigns)
    return sum(
        s.broken @ law.logpdf(s.values) + s.survived @ law.logsf(s.values)
        for s, law in zip(samples, laws, strict=True)
    )


def best(campaigns, shape, ratios):
    """The log-likelihood at the best scales, with those of a key in `ratios` tied to the first."""
    samples = [campaign.sample for campaign in campaigns]
    factors = [ratios.get(row, 1) for row in range(len(samples))]
    sums = [
        (s.broken + s.survived) @ (s.values / f) ** shape
        for s, f in zip(samples, factors, strict=True)
    ]
    ties = [[0, *ratios] if row in (0, *ratios) else [row] for row in range(len(samples))]
    scales = [
        f * (sum(sums[i] for i in tie) / sum(samples[i].breaks for i in tie)) ** (1 / shape)
        for f, tie in zip(factors, ties, strict=True)
    ]
    return log_likelihood(campaigns, [shape] * len(samples), scales)


def peak(campaigns, ratios):
    return -optimize.minimize_scalar(lambda a: -best(campaigns, a, ratios), bounds=(3, 30)).fun


def test_three_campaigns_share_the_chance_of_a_miss(lots):
    found, top = compare(*lots), peak(lots, {})
    assert log_likelihood(lots, [found.common_shape.shape] * 3, found.scales) == pytest.approx(top)
    for row, end in [(1, "lower"), (2, "upper")]:
        root = np.sqrt(2 * (top - peak(lots, {row: getattr(found.ratios[row], end)})))
        assert root == pytest.approx(stats.norm.isf(0.05 / 4), abs=0.005)
    apart = sum(fit_campaigns([lot], method="wald").log_likelihood for lot in lots)
    assert found.common_shape.p_value == pytest.approx(
        stats.chi2.sf(2 * (apart - top), 2), abs=1e-5
    )


def test_with_many_breaks_the_three_methods_agree(rng):
    both = [ObservedCampaign.of(scale * rng.weibull(10, 150)) for scale in (700, 650)]
    wald, likelihood, calibrated = (
        three(compare(*both, method=method, replicates=600).ratios[1])
        for method in ("wald", "likelihood", "calibrated")
    )
    assert wald == pytest.approx(likelihood, abs=2e-4)
    assert calibrated == pytest.approx(likelihood, abs=4e-3)


def test_with_few_breaks_calibration_widens_the_interval(rng):
    both = [run(700 * rng.weibull(10, 30)) for _ in range(2)]
    likelihood, calibrated = (
        compare(*both, method=m).ratios[1] for m in ("likelihood", "calibrated")
    )
    assert calibrated.lower < likelihood.lower < likelihood.upper < calibrated.upper


def test_the_log_rank_test_is_lifelines(rng):
    statistics = pytest.importorskip("lifelines.statistics")
    values, broke, groups = rng.integers(1, 30, 90), rng.random(90) < 0.6, np.arange(90) % 4
    ours = compare(*(ObservedCampaign.of(values[g::4], broke[g::4]) for g in range(4))).log_rank
    theirs = statistics.multivariate_logrank_test(values, groups, broke)
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.test_statistic, theirs.p_value))


def test_unequal_shapes_are_noticed(rng):
    both = [ObservedCampaign.of(700 * rng.weibull(shape, 40)) for shape in (5, 15)]
    assert compare(*both).common_shape.p_value < 1e-4
    assert compare(*both, method="calibrated", replicates=199).common_shape.p_value == 1 / 200


@pytest.mark.parametrize("method", ["calibrated", "likelihood", "wald"])
def test_a_campaign_with_no_breaks_gets_a_lower_end_and_stops_no_other(lots, method):
    found = compare(lots[0], UNBROKEN, lots[1], ObservedCampaign.of([]), method=method)
    assert (found.ratios[1].estimate, found.ratios[1].upper, found.scales[1]) == (None, None, None)
    assert found.ratios[2].estimate == pytest.approx(compare(*lots[:2]).ratios[1].estimate)
    assert (found.ratios[3], found.log_rank.df) == (None, 2)
    campaigns = [lots[0], UNBROKEN, lots[1]]
    fall = peak(lots[:2], {}) - peak(campaigns, {1: found.ratios[1].lower})
    assert np.exp(-fall) == pytest.approx(0.05 / 4, rel=0.02)


def test_against_a_first_campaign_with_no_breaks_there_are_only_upper_ends(lots):
    lower = compare(lots[0], UNBROKEN).ratios[1].lower
    found = compare(UNBROKEN, lots[0], UNBROKEN, method="calibrated")
    assert found.ratios == (None, Ratio(None, None, pytest.approx(1 / lower)), None)
    assert found.common_shape.p_value is None


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ([], [], "0 broke"),
        ([1], [2], "2 broke"),
        ([], [1, 2, 3], "no specimen"),
        ([3, 3], [4, 4], "no scatter"),
        ([1, 2], [0, 3], '"b"'),
    ],
)
def test_where_there_is_no_ratio_it_says_why(first, second, why):
    found = compare(ObservedCampaign.of(first), ObservedCampaign.of(second), method="calibrated")
    assert (found.common_shape, found.ratios, found.scales) == (None, (None, None), (None, None))
    assert why in found.reason


def test_equal_lots_of_sixty_are_seldom_called_different(rng):
    rows = 700 * rng.weibull(10, (300, 2, 60))
    assert (
        np.mean([bool(compare(*map(run, row), method="wald").equal.caveat) for row in rows]) < 0.06
    )


def test_the_seed_fixes_the_intervals_and_progress_reaches_its_total(lots):
    calls, options = [], {"method": "calibrated", "replicates": 200}
    first = compare(*lots, **options, progress=lambda *call: calls.append(call))
    assert first == compare(*lots, **options) != compare(*lots, **options, seed=1)
    assert calls == sorted(set(calls))
    assert calls[-1][0] == calls[-1][1]


def test_with_very_many_breaks_it_says_that_the_intervals_are_by_likelihood():
    both = [ObservedCampaign.of([1, 2, 3], counts=[10**6, 10**6, n]) for n in (10, 10**6)]
    assert compare(*both, method="calibrated") == compare(*both)


def test_one_campaign_is_refused():
    with pytest.raises(InputError, match="no second campaign"):
        compare(UNBROKEN)


@pytest.mark.parametrize("row", range(3))
def test_a_ratio_to_the_rest_is_that_of_a_fit_to_it_and_the_others_pooled(lots, row):
    rest = ObservedCampaign(pooled_sample([lot for lot in lots if lot is not lots[row]]))
    direct = compare(rest, lots[row], confidence=1 - 0.05 / 3).ratios[1]
    assert three(compare(*lots).to_rest[row]) == pytest.approx(three(direct), rel=1e-4)


def test_a_first_campaign_with_no_specimen_or_no_break_stops_no_ratio_to_the_rest(lots):
    found = compare(ObservedCampaign.of([]), UNBROKEN, *lots, method="calibrated", replicates=200)
    assert (found.to_rest[0], found.to_rest[1].upper, found.weakest) == (None, None, "d")
    assert found.to_rest[3].upper < 1 < found.to_rest[1].lower


def test_a_strong_lot_does_not_get_another_called_weak():
    lots = [ObservedCampaign.of(np.arange(20) + start) for start in (*[100] * 7, 115)]
    found = compare(*lots)
    assert (found.equal.caveat is not None, found.weakest) == (True, None)
