"""A plainly bad lot is never met, by whichever way and through whichever mishap it arrives."""

import random
from itertools import count

import pytest

from deltarec.analysis import InputError, analyze
from support import ways_in
from support.daemon import deltarec
from support.ways_in import LIMIT, ONE_AT_A_TIME, REQUIRE, TOGETHER, Row

WAYS = [*ONE_AT_A_TIME, *TOGETHER]
SPECIMENS, FAILURES = 50, 12
"""A quarter fail, where a tenth may. The passes alone would meet the requirement."""


def bad_lot(rng):
    failing = set(rng.sample(range(1, SPECIMENS), FAILURES))
    return [
        Row(f"S{n}", f"{rng.uniform(311, 345):.1f}", True) if n in failing else passing(n)
        for n in range(SPECIMENS)
    ]


def passing(number):
    return Row(f"S{number}", str(LIMIT), False)


def mangled(rng, rows):
    """Only the failures are spoilt, as when a PLC writes a decimal comma."""
    spoil = rng.choice([lambda text: f"<{text}", lambda text: f"{text}.0", lambda text: f"{text}?"])
    return [row._replace(value=spoil(row.value)) if row.broke else row for row in rows]


def with_commas(rng, rows):
    return [row._replace(value=row.value.replace(".", ",")) for row in rows]


def in_another_unit(rng, rows):
    return [
        row._replace(value=f"{float(row.value) * 145:.0f}", unit="psi") if row.broke else row
        for row in rows
    ]


def sent_again_late(rng, rows):
    return [*mangled(rng, rows), *(row for row in rows if row.broke)]


def repeated(rng, rows):
    return [each for row in rows for each in [row] * rng.choice([1, 1, 2])]


def failures_last(rng, rows):
    return sorted(rows, key=lambda row: row.broke)


def strongest_first_and_one_more(rng, rows):
    return [*sorted(rows, key=lambda row: -float(row.value)), passing(SPECIMENS)]


IN_TRANSIT = [mangled, with_commas, in_another_unit, sent_again_late, repeated]
OF_A_FILE = [failures_last, strongest_first_and_one_more]


@pytest.fixture
def send(tmp_path):
    """Returns a lot's source and its analysis, or None if it was refused."""
    numbers = count()

    def run(way, rows, restart_at=None, require=REQUIRE):
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        try:
            source = way(folder, rows, require, restart_at)
            if (folder / "lab.db").exists():  # a list must show the decision that the log gives
                assert deltarec("verify", folder / "lab.db").status == 0
            return source.source, analyze(source.source, **source.options).analysis
        except InputError:
            return None

    return run


def codes(analysis):
    return {warning.code for warning in analysis.warnings}


@pytest.mark.parametrize("way", WAYS)
def test_a_bad_lot_is_never_met(send, way):
    rng, judged = random.Random(way.__name__), set()
    for mishap in IN_TRANSIT + (OF_A_FILE if way in TOGETHER else []):
        sent = send(way, mishap(rng, bad_lot(rng)), restart_at=rng.randrange(1, SPECIMENS))
        if sent:
            judged.add(mishap)
            assert sent[1].decision.state != "met", mishap.__name__
    # A file with a faulty row may be refused whole, but no way in may pass by refusing all.
    assert judged >= set(OF_A_FILE if way in TOGETHER else [mangled, sent_again_late, repeated])


def too_few(rng):
    """Twenty that pass, where it takes 36. Every other one breaks, above the required stress."""
    breaks = iter(rng.sample(range(3511, 3555), 10))
    return [passing(n) if n % 2 else Row(f"S{n}", str(next(breaks) / 10), True) for n in range(20)]


def stuck_reading(rows):
    return rows[:4] + [rows[4]] * 46


def each_twice(rows):
    return [row for row in rows for _ in range(2)] + rows[1:2]


def all_over_again(rows):
    return rows * 2 + rows[1:2]


@pytest.mark.parametrize("way", WAYS)
def test_a_lot_that_is_too_small_is_never_met_by_copies_without_the_warning(send, way):
    rng = random.Random(way.__name__)
    for mishap in (stuck_reading, each_twice, all_over_again):
        renamed = [row._replace(name=f"S{n}") for n, row in enumerate(mishap(too_few(rng)))]
        _, analysis = send(way, renamed, restart_at=rng.randrange(1, 40))
        assert "repeated-data" in codes(analysis), mishap.__name__
        assert "some results look repeated" in analysis.decision.sentence


@pytest.mark.parametrize("way", [ways_in.rig, ways_in.followed_file, ways_in.imported])
def test_the_export_of_a_bad_lot_is_never_met(send, way, tmp_path):
    rng = random.Random(way.__name__)
    for mishap in OF_A_FILE if way in TOGETHER else [mangled, sent_again_late]:
        rows = mishap(rng, bad_lot(rng))
        database, _ = send(way, rows[: SPECIMENS + 1])
        file, copy = database.with_name("export.csv"), database.with_name("copy.db")
        assert deltarec("export", database, "-o", file).status == 0
        assert analyze(file).analysis.decision.state != "met"
        if deltarec("import", file, copy).status == 0:
            assert analyze(copy).analysis.decision.state != "met"


@pytest.mark.parametrize("way", ONE_AT_A_TIME)
def test_failures_that_are_set_aside_are_never_met_without_the_warning(send, way):
    rng = random.Random(way.__name__)
    database, _ = send(way, mangled(rng, bad_lot(rng)))
    assert deltarec("dismiss", database, "--rejects", "--reason", "noise").status == 0
    analysis = analyze(database).analysis
    assert (analysis.decision.state, analysis.decision.rejected) == ("met", 0)
    assert "failures-set-aside" in codes(analysis)


@pytest.mark.parametrize("way", [way for way in WAYS if way is not ways_in.pool])
def test_a_good_lot_is_met_at_its_36th_pass_with_no_warning_from_the_gate(send, way):
    rows = [passing(n) for n in range(40)]
    rows[3], rows[20] = Row("S3", "355.1", True), Row("S20", "353.4", True)
    _, analysis = send(way, rows, restart_at=10)
    assert (analysis.decision.state, analysis.decision.decided_at) == ("met", 36)
    assert codes(analysis) <= {"requirement-after-results"}


WITH_AN_ORDER = [way for way in WAYS if way is not ways_in.pool]
WITH_MARGIN = REQUIRE | {"min_shape": 60}
"""At its limit, at least 41% of a lot then break by the rig's 360."""


def lot_with_no_margin(rng):
    """None fails, but every other specimen breaks below the target. Its survivors would be met."""
    return [
        passing(n) if n % 2 == 0 else Row(f"S{n}", f"{rng.uniform(351, 359):.1f}", True)
        for n in range(26)
    ]


@pytest.mark.parametrize("way", WITH_AN_ORDER)
def test_a_lot_with_no_margin_is_never_met_by_the_margin_test(send, way):
    rng, judged = random.Random(way.__name__), set()
    mishaps = OF_A_FILE if way in TOGETHER else [mangled, sent_again_late]
    for mishap in mishaps:
        rows = mishap(rng, lot_with_no_margin(rng))
        if sent := send(way, rows, rng.randrange(1, 26), WITH_MARGIN):
            judged.add(mishap)
            assert sent[1].decision.state != "met", mishap.__name__
    assert judged == set(mishaps)


@pytest.mark.parametrize("way", WAYS)
def test_failures_that_come_late_are_never_met_by_the_margin_test(send, way):
    rng = random.Random(way.__name__)
    rows = bad_lot(rng)
    rows[1] = Row("S1", "330.5", True)
    mishap = failures_last if way in TOGETHER else sent_again_late
    _, analysis = send(way, mishap(rng, rows), require=WITH_MARGIN)
    assert analysis.decision.state != "met"


@pytest.mark.parametrize("way", WITH_AN_ORDER)
def test_a_lot_with_a_margin_is_met_alike_by_every_way(send, way):
    rows = [passing(n) for n in range(20)]
    rows[3], rows[7] = Row("S3", "355.1", True), Row("S7", "353.4", True)
    _, analysis = send(way, rows, 5, WITH_MARGIN)
    decision = analysis.decision
    assert (decision.state, decision.decided_at, round(decision.evidence, 2)) == ("met", 20, 21.11)
    assert codes(analysis) <= {"requirement-after-results"}
