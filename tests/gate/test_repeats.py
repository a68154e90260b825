"""`repeated-data`: results that were counted more than once. Its rates are in a benchmark."""

import random
from decimal import Decimal
from functools import reduce

import pytest

from deltarec.analysis import analyze
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.repeats import Repeats
from deltarec.campaign.result import Result
from deltarec.daemon.broker.replies import verdict_message
from deltarec.estimators.strength import apply_rule
from support.daemon import deltarec
from support.lab import Lab, settings

NEW = ("--delta", 50, "--require", 350)


def strengths(seed, n, step=0.1):
    rng = random.Random(seed)
    return [round(round(rng.weibullvariate(700, 10) / step) * step, 1) for _ in range(n)]


def by_the_rule(seed, n, step=0.1):
    values, broke = apply_rule(strengths(seed, n, step), 50)
    return list(zip(values.round(1).tolist(), broke.tolist(), strict=True))


def broken(values):
    return [(value, True) for value in values]


def up_and_down(values, load=700):
    for strength in values:
        yield load, strength <= load
        load += -50 if strength <= load else 50


def read(rows):
    results = (
        Result("A", Decimal(str(x)), broke, at=next(iter(at), None)) for x, broke, *at in rows
    )
    return reduce(Repeats.with_result, results, Repeats())


@pytest.fixture
def file(tmp_path):
    rows = "".join(f"{value},{broke}\n" for value, broke in by_the_rule(1, 190))
    (tmp_path / "half.csv").write_text(f"value,broke\n{rows}")
    return tmp_path / "half.csv"


def warnings(source, **options):
    return {w.code: w.message for w in analyze(source, **options).analysis.warnings}


def test_a_stuck_reading_is_named_wherever_the_decision_is(tmp_path):
    database = tmp_path / "lab.db"
    with Lab(database, settings(require=Requirement(Decimal(350)))) as lab:
        sent = lab.send(*({"specimen": f"S{n}", "value": 512.3, "broke": True} for n in range(380)))
    verdict = verdict_message(sent[-1], "test")
    assert (verdict.decision, [each.code for each in verdict.warnings]) == (
        "met",
        ["repeated-data"],
    )
    assert "in a row broke at exactly 512.3" in warnings(database)["repeated-data"]
    for command in ("analyze", "campaigns"):
        assert "some results look repeated" in " ".join(deltarec(command, database).out.split())
    deltarec("report", database, "-o", tmp_path / "report.html", "--bound", "wald")
    assert "some results look repeated" in (tmp_path / "report.html").read_text()


def test_a_file_that_is_imported_twice_under_two_prefixes(file, database):
    first, second = (
        deltarec("import", file, database, "--campaign", "a", "--name-prefix", prefix, *NEW)
        for prefix in ("x", "y")
    )
    assert "repeated" not in first.out + first.err
    assert ("Met:" in second.out, "look repeated" in second.out) == (True, True)
    assert "repeated-data" in second.err
    assert "repeated-data" in warnings(database)
    assert "repeated-data" not in warnings(database, as_of=190)


def test_a_campaign_that_is_pooled_with_its_own_copy(file, database):
    for name in ("a", "copy"):
        deltarec("import", file, database, "--campaign", name, *NEW)
    analysis = analyze(database, ["a", "copy"]).analysis
    assert "some results look repeated" in analysis.decision.sentence
    assert "copy repeat those in a" in warnings(database, campaign=["a", "copy"])["repeated-data"]


def test_a_warning_ends_when_the_copies_are_voided(lab):
    lab.send(*({"specimen": f"S{n}", "value": 512.3, "broke": True} for n in range(15)))
    assert "repeated-data" in warnings(lab.source)
    lab.amend("void", "S14")
    assert "repeated-data" not in warnings(lab.source)


@pytest.mark.parametrize(
    "rows",
    [
        broken([500] * 120),
        broken(strengths(1, 30)) + broken(strengths(2, 12)) * 2,
        broken(strengths(1, 2500)) * 2,
        by_the_rule(2, 190, step=50) * 2,
        [(500, False, f"10:{n:02}") for n in range(20)] * 2,
    ],
    ids=["a round value", "pasted twice", "a large lot", "steps", "survivors with their times"],
)
def test_repeats_are_noticed_in_bounded_space(rows):
    repeats = read(rows)
    assert repeats.warning.code == "repeated-data"
    assert len(repeats.values.letters) <= 2000


@pytest.mark.parametrize(
    "lot",
    [
        lambda seed: by_the_rule(seed, 380, step=50),
        lambda seed: broken(strengths(seed, 200, step=100)),
        lambda seed: broken(sorted(strengths(seed, 200, step=12.5))),
        lambda seed: up_and_down(strengths(seed, 200)),
        lambda seed: [(500.5, False)] * 200,
        lambda seed: [(400 + 50 * (n // seed % 4), False) for n in range(200)],
    ],
    ids=[
        "steps by the rule",
        "steps to failure",
        "sorted",
        "up and down",
        "one load",
        "loads in turn",
    ],
)
def test_steps_and_survivors_are_no_repeats(lot):
    assert not any(read(lot(seed)).warning for seed in range(1, 21))
