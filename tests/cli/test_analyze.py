from contextlib import closing

import pytest

from deltarec.estimators import load_example
from support.daemon import deltarec
from support.plant import PRESS, Plant


@pytest.fixture
def example(tmp_path):
    def write(name):
        path = tmp_path / f"{name}.csv"
        path.write_text("value\n" + "".join(f"{value}\n" for value in load_example(name).values))
        return path

    return write


def pick(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_the_worked_example_as_json(lab):
    lab.example()
    analysis = deltarec("analyze", lab.source, "--json").json()
    head = {"campaign": "lot-7", "direction": "lower", "delta": 50, "resolution": 10, "k": 4}
    assert (head | {"unit": "MPa", "record": 498.7, "target": 548.7}).items() <= analysis.items()
    counts = {"specimens": 8, "broken": 5, "records": 2, "delta_records": 5}
    assert analysis["counts"] == dict.fromkeys(analysis["counts"], 0) | counts
    assert analysis["delta_records"] == [512.3, 530.0, 498.7, 541.2, 498.7]
    hazard = analysis["hazard"]
    assert (hazard["kind"], hazard["last_record"], analysis["warnings"]) == ("reversed", "open", [])
    assert hazard["log_likelihood"] == pytest.approx({"open": -4.1589, "closed": -6.6609}, abs=5e-5)
    assert pick(hazard["levels"], "value", "events", "at_risk", "estimate") == [
        *((490, 2, 2, 1), (500, 0, 2, 0), (510, 1, 3, 1 / 3), (520, 0, 3, 0)),
        *((530, 1, 4, 0.25), (540, 0, 3, 0), (550, 0, 3, 0)),
    ]
    curve = analysis["failure_probability"]
    assert pick(curve, "value", "events", "at_risk") == [
        (498.7, 2, 8),
        (512.3, 1, 6),
        (530, 1, 5),
        (541.2, 1, 4),
    ]
    assert [step["estimate"] for step in curve] == pytest.approx([0.25, 0.375, 0.5, 0.625])
    assert [step["hazard"] for step in curve] == [2 / 8, 1 / 6, 1 / 5, 1 / 4]


@pytest.mark.parametrize(
    ("k", "events", "at_risk", "likelihoods", "p", "statistic"),
    [
        (1, "1 0 0 1 1 1 0 0 1 1", "2 1 1 3 3 2 1 2 2 1", (-7.9780, -9.8875), 0.3333, 6.9586),
        (2, "1 0 5 2 1 1 0 1 1 1", "2 1 8 5 3 2 2 3 2 1", (-16.6355, -18.8849), 0.4483, 6.6206),
        (3, "1 2 5 2 1 2 1 1 1 1", "2 10 10 5 3 4 4 3 2 1", (-26.9142, -29.4162), 0.3864, 4.8759),
    ],
)
def test_the_papers_defects(example, k, events, at_risk, likelihoods, p, statistic):
    flags = ("--delta", -(k + 1), "--direction", "upper", "--origin", 1, "--test", "geometric")
    analysis = deltarec("analyze", example("defects"), *flags, "--replicates", 99, "--json").json()
    hazard, test = analysis["hazard"], analysis["test"]
    assert " ".join(str(level["events"]) for level in hazard["levels"]) == events
    assert " ".join(str(level["at_risk"]) for level in hazard["levels"]) == at_risk
    assert tuple(hazard["log_likelihood"].values()) == pytest.approx(likelihoods, abs=5e-5)
    assert (test["parameters"]["p"], test["statistic"]) == pytest.approx((p, statistic), abs=5e-5)
    assert (hazard["kind"], test["replicates"]) == ("forward", 99)


def test_the_papers_earthquakes(example):
    flags = ("--delta", 3, "--direction", "upper", "--monotone", "increasing", "--test", "poisson")
    analysis = deltarec(
        "analyze", example("earthquakes"), *flags, "--interval", "exact", "--json"
    ).json()
    increasing = [level["monotone"] for level in analysis["hazard"]["levels"][5:]]
    assert increasing == pytest.approx([0, 0.526, 0.526, 0.667, 0.667, 1], abs=5e-4)
    assert analysis["test"]["parameters"]["rate"] == pytest.approx(4.5276, abs=5e-5)
    assert analysis["test"]["p_value"] == pytest.approx(0.361, abs=0.04)
    assert analysis["hazard"]["levels"][-1]["lower"] is None


def test_the_ceramic_bounds_under_the_rule(lab, real_data):
    for line in real_data("ceramic.csv").read_text().split()[1:]:
        name, strength = line.split(",")
        limit = lab.state.target or float("inf")
        lab.report(name, *((strength, True) if float(strength) < limit else (str(limit), False)))
    for bound, expected in [("likelihood", [441.0, 505.9, 535.6]), ("wald", [444.2, 507.4, 536.0])]:
        fit = deltarec(
            "analyze", lab.source, "--fit", "weibull", "--bound", bound, "--json"
        ).json()["fit"]
        assert fit["parameters"] == pytest.approx({"shape": 14.719, "scale": 640.405}, abs=1e-3)
        assert [q["lower"] for q in fit["quantiles"]] == pytest.approx(expected, abs=0.06)
    assert [q["distribution_free"]["lower"] for q in fit["quantiles"]] == [
        382.133,
        395.294,
        395.294,
    ]


def test_the_text_opens_with_sentences_and_names_every_method(lab):
    lab.example()
    lab.report("A-1", 1, rig="\x1b[2J")
    flags = (
        "--fit",
        "best",
        "--monotone",
        "decreasing",
        "--prior",
        1,
        1,
        "--smooth",
        "--quantile",
        0.2,
    )
    text = deltarec("analyze", lab.source, *flags).out
    assert text.startswith(
        "Campaign lot-7 has 8 specimens, judged by lower records with δ = 50 MPa. 5 broke"
    )
    for words in (
        "With 95% confidence, B20 is at least",
        "(one-sided, calibrated likelihood ratio)",
        "Warning (held): 1 result held",
        "Reversed hazard from δ-records",
        "the constraint is on the reversed hazard",
        "-4.1589 with the last record open, -6.6609 with it closed",
    ):
        assert words in text


def test_campaigns_are_listed_and_must_be_told_apart(lab, example):
    lab.example()
    deltarec("import", example("defects"), lab.source, "--campaign", "defects", "--delta", 2)
    listed = deltarec("campaigns", lab.source, "--json").json()
    assert pick(listed, "campaign", "state", "sequence", "target") == [
        ("defects", "ready", 87, 3),
        ("lot-7", "ready", 8, 548.7),
    ]
    assert "548.7 MPa" in deltarec("campaigns", f"sqlite:///{lab.source}").out
    assert deltarec("analyze", lab.source).refused("--campaign", "defects, lot-7")
    assert deltarec("analyze", lab.source, "--campaign", "lot7").refused("lot7", "one of lot-7")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--delta", 0), "delta must not be 0"),
        (("--delta", "0,5"), "decimal point"),
        (("--delta", 3, "--resolution", 2), "divide delta 3"),
        (("--delta", 3, "--origin", 2), "row 2: 1 is below the origin"),
        (("--delta", 3, "--direction", "upper", "--resolution", "0.00001"), "coarser resolution"),
        (("--delta", 3, "--confidence", 95), "confidence"),
        (("--delta", 3, "--quantile", 10), "p"),
        (("--delta", 3, "--test", "gamma"), "geometric"),
        (("--delta", 3, "--as-of", 88), "from 0 to 87"),
        (("--delta", 3, "--scale", 0), "--scale"),
    ],
)
def test_bad_flags_get_one_message(example, flags, words):
    assert deltarec("analyze", example("defects"), *flags).refused(words)


def test_flags_for_tables_are_refused_on_a_database(lab):
    assert deltarec("analyze", lab.source, "--direction", "upper").refused("its own direction")
    assert deltarec("analyze", lab.source, "--scale", -1).refused("for tables")
    assert deltarec("analyze", lab.source, "--as-of", 1).refused("from 0 to 0")


def test_a_plan(example):
    flags = ("-n", 480, "--campaigns", 400)
    plans = deltarec("plan", "--weibull", 10, 700, *flags, "--delta", 50, 100, "--json").json()[
        "plans"
    ]
    assert [plan["delta"] for plan in plans] == [50, 100]
    assert [plan["broken"] for plan in plans] == pytest.approx([14.5, 30.3], rel=0.1)
    assert "As many at random" in deltarec("plan", "--values", example("defects"), *flags).out
    assert deltarec("plan", *flags).refused("--weibull", "--values")


def test_help_sets_the_papers_flags_apart():
    everyday, specialist = deltarec("analyze", "--help").out.split("The paper's hazard estimator")
    for flag in ("--monotone", "--prior", "--last-record"):
        assert (flag in everyday, flag in specialist) == (False, True)
    for flag in ("--fit", "--delta", "--sheet"):
        assert (flag in everyday, flag in specialist) == (True, False)


def test_campaigns_show_which_station_is_on_each(lab, tmp_path):
    assert "Stations" not in deltarec("campaigns", lab.source).out
    with closing(Plant(tmp_path, tmp_path / "plant.db", PRESS)) as plant:
        assert deltarec("next", plant.source, "lot-8", "--station", "press").status == 0
        listed = deltarec("campaigns", plant.source, "--json").json()
        assert pick(listed, "campaign", "stations") == [("lot-7", []), ("lot-8", ["press"])]
        assert "press" in deltarec("campaigns", plant.source).out.splitlines()[-1]
