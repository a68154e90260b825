import doctest

import numpy as np
import pandas as pd
import pytest

from deltarec.analysis import InputError, analyze, compare, library
from support.daemon import deltarec
from support.lab import EXAMPLE

COLUMNS = {"value": [row[0] for row in EXAMPLE], "broke": [row[1] for row in EXAMPLE]}


@pytest.fixture(params=["pandas", "polars"])
def frames(request):
    return pytest.importorskip(request.param)


def test_a_frame_gives_what_its_campaign_gives(frames, lab):
    lab.example()
    assert (
        analyze(frames.DataFrame(COLUMNS), "lot-7", delta=50, unit="MPa").analysis
        == analyze(lab.source).analysis
    )


def test_each_table_goes_into_a_frame(frames, lab):
    lab.example()
    study = analyze(lab.source, prior=(1, 1))
    lab.report("later", 400)
    specimens = frames.DataFrame(study.table("specimens"))
    assert list(specimens["value"]) == COLUMNS["value"]
    assert list(specimens["verdict"]) == [row[2] for row in EXAMPLE]
    assert frames.DataFrame(study.table("hazard"))["posterior_estimate"][0] == 0.75
    assert list(frames.DataFrame(study.table("forward_hazard"))["at_risk"]) == [8, 6, 6, 5, 5, 1, 1]
    assert list(frames.DataFrame(study.table("failure_probability"))["events"]) == [2, 1, 1, 1]
    again = analyze(specimens, "lot-7", delta=50, unit="MPa", prior=(1, 1))
    assert again.analysis == study.analysis


def test_a_pools_specimens_name_their_campaign_and_an_empty_table_has_columns(campaigns):
    source = campaigns(a=[500, 510], b=[520], empty=[])
    assert analyze(source, ["a", "b"]).table("specimens")["campaign"] == ["a", "a", "b"]
    assert analyze(source, "empty").table("hazard")["at_risk"] == []


def test_numpy_values_and_keywords_are_taken():
    found = analyze(np.array([5.5, 4.5, 6.0]), delta=np.int64(1), quantiles=np.array([0.5]))
    assert (found.analysis.target, found.analysis.distribution_free[0].p) == (5.5, 0.5)


def test_a_study_shows_a_few_lines_and_in_jupyter_its_summary():
    study = analyze(pd.Series([500, 510, 490, 700] * 80), "<b>", delta=50, require=400)
    assert len(repr(study).splitlines()) == 5
    for shown in (repr(study), study._repr_html_()):
        assert "Open: 53 more must survive 400" in shown
        assert "A-basis: 490" in shown
    assert "Campaign &lt;b&gt; has 320" in study._repr_html_()


def test_a_comparison_of_frames_shows_itself_and_goes_into_a_frame(frames):
    old = np.arange(500.0, 520.0)[::-1]
    found = compare({"old": old, "new": frames.DataFrame({"x": 0.9 * old})}, delta=50, bound="wald")
    assert "new is 10% weaker than old" in repr(found)
    assert "new is 10% weaker than old" in found._repr_html_()
    assert list(frames.DataFrame(found.table())["campaign"]) == ["old", "new"]
    assert [each.campaign for each in compare([old, old], delta=50, bound="wald").campaigns] == [
        "1",
        "2",
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: analyze(None, delta=1), "pass a path, a data frame"),
        (lambda: analyze([0, 0]), "delta is missing"),
        (lambda: analyze([1, 2], 7, delta=1), "--campaign must be a name"),
        (lambda: analyze([1, 2], delta=1, as_of="1"), "--as-of must be a whole number"),
        (lambda: analyze([1, 2], delta=1, fit="gamma"), "--fit must be one of weibull"),
        (lambda: analyze([1, 2], delta=1, quantiles=0.1), "--quantile must be a list"),
        (lambda: analyze([1, 2], delta=1).table("hazards"), "the tables are specimens, hazard"),
        (lambda: compare([[1, 2]], delta=1), "at least two"),
        (lambda: compare([[1], [2]], delta=1, by="mode"), "within one source"),
        (lambda: compare([[1], [2]], delta=1, smooth=True), "compare has no option smooth"),
    ],
)
def test_errors_are_the_packages_own(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_an_error_has_the_commands_wording(lab):
    with pytest.raises(InputError) as error:
        analyze(lab.source, require=400, survive=99)
    assert deltarec("analyze", lab.source, "--require", 400, "--survive", 99).refused(
        str(error.value)
    )


def test_the_examples_in_the_docstrings_run():
    result = doctest.testmod(library)
    assert result.attempted > result.failed == 0
