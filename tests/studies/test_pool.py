from decimal import Decimal

import pytest

from deltarec.analysis import InputError, analyze
from deltarec.campaign.deciding.requirement import Requirement
from support.daemon import deltarec
from support.lab import settings


def codes(analysis):
    return [warning.code for warning in analysis.warnings]


def levels(table):
    return {level.value: (level.events, level.at_risk) for level in table.levels}


def test_the_ceramics_halves_pool_to_one_fit(campaigns, ceramic):
    source = campaigns(a=ceramic[:240], b=ceramic[240:])
    flags = ("--campaign", "a", "--campaign", "b", "--bound", "likelihood", "--json")
    found = deltarec("analyze", source, *flags).json()
    assert (found["counts"]["specimens"], found["counts"]["broken"]) == (480, 27)
    assert found["fit"]["parameters"] == pytest.approx({"shape": 12.251, "scale": 667.08}, abs=6e-3)
    assert (found["pooled"], found["record"], found["target"]) == (["a", "b"], 345.294, None)
    assert "campaigns-differ" not in [warning["code"] for warning in found["warnings"]]
    # Only what lies below the lower of the two last targets was seen in both.
    assert [bound["lower"] for bound in found["distribution_free"]] == [382.133, 395.294, 395.294]


def test_counts_add_up_level_by_level_whatever_each_delta(campaigns):
    campaigns(settings(20, resolution=10), a=[500, 510, 530])
    source = campaigns(settings(40, resolution=20), b=[520, 505, 530, 600])
    pool = analyze(source, ["b", "a"]).analysis
    assert (pool.pooled, pool.resolution, pool.delta) == (["a", "b"], 10, 20)
    assert levels(pool.hazard) == {
        500: (2, 2),
        510: (1, 3),
        520: (1, 3),
        530: (1, 4),
        540: (0, 3),
        550: (0, 3),
    }
    assert levels(pool.forward_hazard)[500] == (2, 7)


def test_a_weaker_campaign_is_warned_of_and_is_not_drift(campaigns, ceramic):
    source = campaigns(a=ceramic[:240], b=[x * Decimal("0.8") for x in ceramic[240:]])
    [warning] = analyze(source, ["a", "b"]).analysis.warnings
    assert (warning.code, '"b" is weaker' in warning.message) == ("campaigns-differ", True)
    assert warning.message.endswith("on these results with: --campaign a --campaign b")


def test_a_pool_decides_only_a_requirement_that_all_have(campaigns):
    required = settings(require=Requirement(Decimal(400), survive=Decimal("0.9")))
    campaigns(required, a=[500] * 20, b=[510] * 20)
    source = campaigns(c=[505] * 20)
    pool = analyze(source, ["a", "b"]).analysis
    assert (pool.decision.state, pool.decision.passed, pool.decision.decided_at) == (
        "met",
        40,
        None,
    )
    assert "requirement-after-results" in codes(pool)
    mixed = analyze(source, ["a", "c"]).analysis
    assert (mixed.decision, "requirements-differ" in codes(mixed)) == (None, True)
    assert analyze(source, ["a", "c"], require=400).analysis.decision.more == 259


def test_a_pools_report_has_each_campaigns_trail_and_makes_itself_again(campaigns, tmp_path):
    campaigns(settings(20), a=[500, 510, 490])
    source, page = campaigns(settings(40), b=[520, 505]), tmp_path / "pool.html"
    flags = ("--campaign", "a", "--campaign", "b", "--bound", "wald")
    assert deltarec("report", source, *flags, "-o", page).status == 0
    for words in (
        "trail of a",
        "trail of b",
        "20 in a; 40 in b",
        "3 in a, 2 in b",
        " ".join(flags[:4]),
    ):
        assert words in page.read_text(encoding="utf-8")


def test_what_cannot_be_pooled_is_refused(campaigns, table):
    campaigns(settings(unit="MPa"), a=[500], b=[510])
    campaigns(settings(unit="ksi"), ksi=[70])
    campaigns(settings(direction="upper"), upper=[])
    source = campaigns(bare=[505])
    assert codes(analyze(source, ["a", "bare"]).analysis) == ["unit-assumed"]
    for names, flags, words in [
        (["a", "ksi"], {}, "differ in unit"),
        (["a", "upper"], {}, "differ in direction"),
        (["a", "a"], {}, "give it once"),
        (["a", "x"], {}, 'no campaign "x"'),
        (["a", "b"], {"as_of": 1}, "one campaign"),
        (["a", "b"], {"test": "poisson"}, "one sequence"),
    ]:
        with pytest.raises(InputError, match=words):
            analyze(source, names, **flags)
    twice = ("--campaign", "a", "--campaign=b")
    assert deltarec("analyze", table([1]), "--delta", 1, *twice).refused("one campaign")
