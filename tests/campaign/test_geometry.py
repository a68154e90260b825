import json
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltarec.campaign.geometry import Geometry, Sizes
from deltarec.campaign.payloads.reading import read_payload
from deltarec.campaign.payloads.rig_format import RigFormat, for_rig, force_for_rig
from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError

BAR = Geometry("three-point", Sizes.of({"span": 40, "width": 4, "thickness": 3}))


def read(geometry=BAR, scale=1, rig_unit=None, **sent):
    rule = Rule(Decimal(50), unit="MPa", geometry=geometry, scale=Decimal(scale))
    payload = json.dumps({"specimen": "A-1", "broke": True, **sent}).encode()
    [answer] = read_payload(payload, rule, RigFormat(rig_unit=rig_unit))
    return answer


@pytest.mark.parametrize(
    ("shape", "sizes", "stress"),
    [
        ("area", {"area": 12}, "25.8333"),
        ("rectangle", {"width": 4, "thickness": 2.5}, "31"),
        ("round", {"diameter": 2}, "98.6761"),
        ("three-point", {"span": 40, "width": 4.02, "thickness": 2.98}, "521.02"),
        ("four-point", {"span": 40, "inner_span": 20, "width": 4, "thickness": 3}, "258.333"),
    ],
)
def test_the_stress_of_each_shape(shape, sizes, stress):
    result = read(Geometry(shape), force=310, **sizes).result
    assert (str(result.value), result.force, result.sizes) == (stress, 310, Sizes.of(sizes))


def test_nominal_sizes_fill_in_and_give_the_targets_force():
    assert read(force=310, width=4.02, thickness=2.98).result.value == Decimal("521.02")
    assert read(force=300, width=4, area=12).result.value == read(force=300, area=0).result.value
    assert read(value=512.3).result.force is None
    assert BAR.force(Decimal("571.02")) == Decimal("342.612")
    assert force_for_rig(Decimal(500), Rule(Decimal(1), geometry=Geometry("round"))) is None


@given(st.decimals(1, 9999, places=2), st.decimals("0.5", 20, places=2))
def test_a_machine_that_reaches_the_force_has_reached_the_target(stress, diameter):
    rod = Geometry("round", Sizes(diameter=diameter))
    assert 0 <= rod.stress(rod.force(stress)) / stress - 1 < 3e-5


def test_scale_converts_the_force_and_never_the_stress():
    rule = Rule(Decimal(50), geometry=BAR, scale=Decimal(-1000))
    assert read(scale=-1000, rig_unit="kN", force=-0.3, unit="kN").result.value == 500
    assert read(scale=-1000, value=500, unit="MPa").result.value == 500
    assert (for_rig(Decimal(550), rule), force_for_rig(Decimal(550), rule)) == (
        550,
        Decimal("-0.33"),
    )


def test_without_a_geometry_a_force_is_just_another_field():
    assert read(None, value=512.3, force="high", width=0).result.value == Decimal("512.3")
    assert "needs a geometry" in read(None, force=310).reason


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        ({"force": 310, "width": 0}, "width is 0"),
        ({"force": 310, "width": "4,02"}, "width must be"),
        ({"force": 310, "value": 500}, "both given"),
        ({"force": -310}, "check its sign"),
        ({"force": 0.31, "unit": "kN"}, 'expects "N"'),
        ({"force": 310, "geometry": Geometry("rectangle")}, "width is missing"),
        ({"force": 310, "diameter": 6}, "three-point has none"),
        ({"force": 310, "span": 40, "diameter": 6}, "three-point has none"),
        ({"force": 310, "width": 4, "inner_span": 20}, "three-point has none"),
        ({"force": 310, "Width": 4.02}, "the width is read from width"),
        ({"force": 310, "thickness_mm": 2.98}, "the thickness is read from thickness"),
        ({}, "force is missing"),
    ],
)
def test_a_load_that_gives_no_stress_is_rejected(sent, words):
    assert words in read(**sent).reason


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Rule(Decimal(1), unit="ksi", geometry=BAR), "stresses in MPa"),
        (lambda: Geometry("round", Sizes.of({"width": 3})), "has no width"),
        (lambda: Sizes.of({"span": 20, "inner_span": 40}), "less than span"),
        (lambda: Sizes.of_flags(["width"]), "width=4.02"),
        (lambda: Sizes.of_flags(["height=3"]), "no size"),
    ],
)
def test_a_bad_geometry(make, words):
    with pytest.raises(InputError, match=words):
        make()
