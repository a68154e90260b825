from decimal import Decimal as D  # noqa: N817  # tables of numbers read better so
from decimal import localcontext

import pytest

from deltarec.campaign.levels import default_resolution, k_of, level_of
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError


def verdict(rule, record, value, broke=True, mode=None):
    record = record and D(record)
    return rule.judge(Result("A", D(value), broke, mode=mode), record, rule.target(record))


def test_sums_are_exact_whatever_the_callers_context():
    rule = Rule(D("0.2"))
    assert rule.target(D("0.1")) == D("0.3")
    assert verdict(rule, "0.1", "0.3") == "ordinary"
    with localcontext(prec=2):
        assert rule.target(D("123456789012345.000000000000000001")) == D(
            "123456789012345.200000000000000001"
        )


@pytest.mark.parametrize(
    ("record", "value", "broke", "expected"),
    [
        (None, "700", True, "record"),
        (None, "700", False, "inconclusive"),
        ("500", "499.9", True, "record"),
        ("500", "500", True, "near-record"),
        ("500", "549.9", True, "near-record"),
        ("500", "550", True, "ordinary"),
        ("500", "549.5", False, "ordinary"),
        ("500", "549.49", False, "inconclusive"),
        ("512.3", "562.2999878", False, "ordinary"),
    ],
)
def test_lower_verdicts(record, value, broke, expected):
    assert verdict(Rule(D(50)), record, value, broke) == expected


@pytest.mark.parametrize(
    ("value", "broke", "expected"),
    [
        ("11", True, "record"),
        ("10", True, "near-record"),
        ("8", True, "near-record"),
        ("7", True, "ordinary"),
        ("99", False, "inconclusive"),
    ],
)
def test_upper_verdicts_mirror_them(value, broke, expected):
    assert verdict(Rule(D(3), "upper"), "10", value, broke) == expected


def test_the_rigs_limit_caps_every_target():
    rule = Rule(D(50), max_stress=D(900))
    assert [rule.target(r) for r in (None, D(880), D(800))] == [900, 900, 850]
    assert verdict(rule, None, "900", broke=False) == "ordinary"
    assert verdict(rule, "880", "910") == "ordinary"


def test_a_tolerance_of_zero_is_not_the_default():
    assert verdict(Rule(D(50), tolerance=D(0)), "500", "549.99", False) == "inconclusive"


def test_a_break_in_an_excluded_mode_is_a_survivor():
    rule = Rule(D(50), exclude_modes=("grip",))
    assert verdict(rule, "500", "300", mode=" Grip") == "inconclusive"
    assert verdict(rule, "500", "550", mode="grip") == "ordinary"
    assert verdict(rule, "500", "300", mode="tension") == "record"


def test_levels_are_exact_floors():
    assert [level_of(D(x), D("0.1")) for x in ("0.3", "0.29", "-0.01", "-0.1")] == [3, 2, -1, -1]
    assert [default_resolution(D(x)) for x in ("3", "10", "11", "0.5")] == [
        1,
        1,
        D("2.2"),
        D("0.1"),
    ]
    assert k_of(D("0.3"), D("0.1")) == 2
    with pytest.raises(InputError, match="resolution 7 must"):
        k_of(D(50), D(7))
