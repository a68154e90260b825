from base64 import b64decode
from dataclasses import replace
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from deltarec.analysis import (
    analyze,
    plot_failure_probability,
    plot_forward_hazard,
    plot_hazard,
    plot_specimens,
)
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.common.errors import InputError
from deltarec.report.plots.canvas import COLUMN_WIDE
from deltarec.report.plots.figures import KINDS, picture
from deltarec.studies.options import Options, Overrides
from deltarec.studies.sources.running_counts import NEAR_RECORD, ORDINARY_BREAK, RECORD
from deltarec.studies.sources.source import Request, open_source
from deltarec.studies.study import study
from support.lab import settings

pytestmark = pytest.mark.filterwarnings("error")

USUAL = [512.3, 530.0, 498.7, 541.2, 470.1, 505.5]


@pytest.fixture
def example(lab):
    lab.example()
    return analyze(lab.source, fit="weibull", bound="likelihood")


@pytest.fixture
def study_of(tmp_path):
    def make(values, fit=None, **settings):
        table = tmp_path / "values.csv"
        table.write_text("\n".join(map(str, ["value", *values])))
        with open_source(
            Request(table, overrides=Overrides(delta=Decimal(50), **settings))
        ) as source:
            observations = source.observations()
        return study(observations, Options(fit=fit, bound="likelihood"), live=True)

    return make


def lines(figure):
    """The points of each line, by the start of its label."""
    return {
        line.get_label().partition(",")[0].partition(":")[0]: line.get_xydata()
        for line in figure.axes[0].lines
    }


def words(figure):
    return " ".join(" ".join(ElementTree.fromstring(figure._repr_svg_()).itertext()).split())


def test_specimens_and_staircases_follow_the_rule(example):
    drawn = {name: points.tolist() for name, points in lines(plot_specimens(example)).items()}
    assert drawn["Record"] == [[1, 512.3], [4, 498.7]]
    assert drawn["Near-record"] == [[3, 530.0], [6, 541.2], [7, 498.7]]
    assert drawn["Survived"] == [[2, 562.3], [5, 548.7], [8, 548.7]]
    assert drawn["Record so far"][:2] == drawn["Record"]
    assert drawn["Target"][1:3] == [[1.5, 562.3], [4.5, 548.7]]


def test_the_hazard_is_the_analysis_under_its_right_name(example, study_of):
    figure, levels = plot_hazard(example), example.analysis.hazard.levels
    assert lines(figure)["Reversed hazard"].tolist() == [[x.value, x.estimate] for x in levels]
    bars = figure.axes[0].collections[0].get_segments()
    assert [bar[:, 1].tolist() for bar in bars] == [[x.lower, x.upper] for x in levels]
    assert "95% two-sided anytime-valid interval" in words(figure)
    assert "eversed" not in words(plot_hazard(study_of(USUAL, direction="upper")))


def test_the_forward_hazard_has_the_models_chance_for_the_same_levels(example, study_of):
    figure = plot_forward_hazard(example)
    drawn = lines(figure)
    assert drawn["Forward hazard"].tolist() == [[490, 2 / 8], [510, 1 / 6], [530, 1 / 5]]
    assert drawn["No break in the level"][:, 0].tolist() == [500, 520, 540, 550]
    bars = [bar[:, 1].tolist() for bar in figure.axes[0].collections[0].get_segments()]
    assert [top for _, top in bars] == [
        x.upper for x in example.analysis.forward_hazard.levels if x.events
    ]
    x, y = drawn["Weibull fit"].T
    shape, scale = example.analysis.fit.parameters.values()
    assert y == pytest.approx(1 - np.exp((x / scale) ** shape - ((x + 10) / scale) ** shape))
    assert "one hazard" in words(plot_forward_hazard(study_of(USUAL, direction="upper")))


def test_the_requirement_the_basis_and_a_change_of_delta_are_marked(lab):
    lab.sync(settings(unit="MPa", require=Requirement(Decimal(400))))
    lab.example()
    lab.sync(settings(100, unit="MPa", require=Requirement(Decimal(400))))
    lab.test([700, 505])
    found = analyze(lab.source, fit="weibull", bound="likelihood")

    def marks(plot):
        return {
            " ".join(text.get_text().partition(" ≥")[0].split()): text.xy
            for text in plot(found).axes[0].texts
        }

    assert marks(plot_specimens) == {"Required 400": (1, 400), "δ becomes 100": (8.5, 1)}
    assert marks(plot_forward_hazard) == {"Required 400": (400, 1)}
    assert marks(plot_hazard) == {}
    a, b = found.analysis.basis["fitted"].values()
    assert marks(plot_failure_probability) == {
        "Required 400": (400, 1),
        "A-basis: B1": pytest.approx((a.lower, np.log(-np.log(0.99)))),
        "B-basis: B10": pytest.approx((b.lower, np.log(-np.log(0.9)))),
    }


def test_a_requirement_far_from_the_data_is_pointed_at(lab):
    lab.sync(settings(unit="MPa", require=Requirement(Decimal(20))))
    lab.example()
    found = analyze(lab.source)
    assert [text.get_text() for text in plot_specimens(found).axes[0].texts] == ["↓ Required 20"]
    assert plot_failure_probability(found).axes[0].texts[0].get_text() == "← Required 20"


def test_a_named_point_lies_on_its_mark_in_the_picture(example):
    shown = picture("specimens", example, COLUMN_WIDE)
    svg = ElementTree.fromstring(b64decode(shown.address.partition(",")[2]))
    size = np.array(svg.get("viewBox").split()[2:], dtype=float)
    marks = np.array([(use.get("x"), use.get("y")) for use in svg.findall(".//{*}use[@x]")], float)
    assert [point.cells[:3] for point in shown.points.rows][:2] == [
        ("A-1", "1", "512.3"),
        ("A-3", "3", "530"),
    ]
    for x, y, _ in shown.points.rows:
        assert np.abs(marks - size * (x, y) / 100).max(axis=1).min() < 0.5


def test_weibull_paper_makes_the_fit_a_line_whose_slope_is_the_shape(example):
    figure, fit = plot_failure_probability(example), example.analysis.fit
    drawn = lines(figure)
    x, y = drawn["Weibull fit"].T
    assert figure.axes[0].get_xscale() == "log"
    assert y == pytest.approx(fit.parameters["shape"] * np.log(x / fit.parameters["scale"]))
    shares = 1 - np.exp(-np.exp(drawn["Product-limit estimate"][:, 1]))
    assert shares == pytest.approx([0.25, 0.375, 0.5, 0.625])
    x, y = drawn["95% one-sided lower bound on each quantile\n(likelihood ratio)"].T
    assert np.interp(np.log(-np.log(0.99)), y, x) == pytest.approx(fit.quantiles[0].lower)


def test_a_plot_with_no_data_says_why(lab):
    assert "No specimen has been tested" in words(plot_specimens(analyze(lab.source)))
    lab.report("A-1", 500)
    assert "no place for 100%" in words(plot_failure_probability(analyze(lab.source)))


@pytest.mark.parametrize(
    ("direction", "values"), [("lower", [1e14, *USUAL]), ("upper", [*USUAL, 1e14])]
)
def test_a_wild_value_is_named_and_squeezes_nothing(study_of, direction, values):
    wild = study_of(values, "weibull", direction=direction)
    specimens, probability = plot_specimens(wild), plot_failure_probability(wild)
    assert specimens.axes[0].get_ylim()[1] < 1000
    assert "1 value off the scale, to 1e+14" in words(specimens)
    assert probability.axes[0].get_xlim()[1] < 1000
    assert f"Off the scale: 1 {'break' if direction == 'lower' else 'value'}" in words(probability)
    assert np.ptp(plot_hazard(wild).axes[0].get_xlim()) < 1000


def test_values_up_to_zero_get_a_linear_axis(study_of):
    figure = plot_failure_probability(study_of([3, -2, 0, 5, 1], "normal", origin=Decimal(-10)))
    assert lines(figure)["Product-limit estimate"][:, 0].tolist() == [-2, 0, 1, 3]
    assert "axis is linear" in words(figure)


def test_a_unit_is_neither_formula_nor_markup(study_of):
    found = study_of(USUAL, unit="$\\frac$<&\x07兆")
    for plot in (plot_specimens, plot_hazard, plot_forward_hazard, plot_failure_probability):
        assert "($\\frac$<&\\x07兆)" in words(plot(found))


def test_a_million_breaks_make_small_pictures(study_of):
    small, ones = study_of(USUAL, direction="upper"), np.ones(10**6, dtype=np.int64)
    values = 700 * np.random.default_rng(0).weibull(10, ones.size)
    outcomes = np.where(values > 800, NEAR_RECORD, ORDINARY_BREAK)
    outcomes[values == np.maximum.accumulate(values)] = RECORD
    arrays = replace(small.arrays, values=values, outcomes=outcomes, groups=0 * ones)
    for name in KINDS.keys() - {"forward-hazard"}:  # which an upper campaign lacks
        address = picture(name, replace(small, arrays=arrays), COLUMN_WIDE).address
        assert len(b64decode(address.partition(",")[2])) < 300_000, name


def test_a_plot_goes_on_the_axes_given(example):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot_hazard(example, right) is figure
    assert (left.has_data(), right.has_data()) == (False, True)


def test_a_plot_of_the_wrong_thing_says_what_it_needs(example):
    with pytest.raises(InputError, match=r"what analyze\(\) returns, not Analysis"):
        plot_hazard(example.analysis)
