"""A file's numbers must mean what its campaign's do, and its order proves nothing."""

import random
from contextlib import closing
from decimal import Decimal

import pytest

from deltarec.analysis import analyze
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry, Sizes
from support.daemon import deltarec, sql
from support.lab import Lab, settings
from support.plant import Plant

MILLI = Decimal("0.001")
NINE_IN_TEN = Requirement(Decimal(350), Decimal("0.9"))
BARS = {"unit": "MPa", "geometry": Geometry("area", Sizes(area=Decimal(2))), "scale": Decimal(1000)}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "results.csv"


def stored(database):
    return [value for [value] in sql(database, "SELECT value FROM log WHERE kind = 'result'")]


@pytest.mark.parametrize(
    ("rule", "text", "flags", "value"),
    [
        ({"unit": "kN", "scale": MILLI}, "peak\n4200", ("--scale", MILLI), 4.2),
        ({"unit": "kN", "scale": MILLI}, "peak\n4.2", ("--scale", 1), 4.2),
        ({"unit": "kN", "scale": MILLI}, "peak (N)\n4200", ("--scale", MILLI), 4.2),
        ({"scale": MILLI}, "peak (N)\n4200", ("--scale", MILLI), 4.2),
        (BARS, "force\n0.9", ("--scale", 1000), 450),
        ({"unit": "kN", "scale": MILLI}, "peak (kN)\n4.2", (), 4.2),
        (BARS, "force (N)\n900", (), 450),
        (BARS, "stress\n450", (), 450),
    ],
)
def test_a_scaled_campaign_takes_a_file_only_once_its_unit_is_known(
    file, database, rule, text, flags, value
):
    file.write_text(f"{text}\n")
    with Lab(database, settings(**rule)):
        assert not flags or deltarec("import", file, database).refused("--scale")
        assert deltarec("import", file, database, *flags).status == 0
    assert stored(database) == [value]


def test_a_stations_own_scale_raises_the_same_question(file, tmp_path, database):
    station = '[stations.press]\nfirst_campaign = "lot"\nscale = 0.001\ndefaults = { delta = 1 }'
    file.write_text("peak\n4200\n")
    with closing(Plant(tmp_path, database, station)):
        assert deltarec("import", file, database).refused("--scale 0.001", "--scale 1")


def test_an_export_keeps_its_unit_its_direction_and_its_requirements_scale(file, tmp_path):
    with Lab(tmp_path / "n.db", settings(unit="N", require=Requirement(Decimal(350)))) as lab:
        lab.report("A", 300)
    deltarec("export", lab.source, "-o", file)
    assert deltarec("analyze", file, "--scale", 1000).refused("--require")
    with Lab(tmp_path / "kn.db", settings(unit="kN")) as other:
        assert deltarec("import", file, other.source).refused('"N", not "kN"')
        assert deltarec("import", file, other.source, "--scale", MILLI).status == 0
    with Lab(tmp_path / "upper.db", settings(direction="upper")) as other:
        assert deltarec("import", file, other.source).refused("lower records")


def failed_lot(levels):
    """Of 420, 12 fail 350, and they were among the first."""
    rng = random.Random(1)
    return [(rng.choice(levels), True) for _ in range(12)] + [(400, False)] * 408


@pytest.mark.parametrize("levels", [(300, 340), range(250, 350)])
@pytest.mark.parametrize(
    "saved",
    [
        lambda rows: rows[::-1],
        lambda rows: sorted(rows, key=lambda row: row[1]),
        lambda rows: sorted(rows, reverse=True),
        lambda rows: [*sorted(rows, reverse=True), (400, False)],
    ],
    ids=["newest first", "by outcome", "strongest first", "and one more"],
)
def test_a_failed_lot_is_not_met_in_any_order(file, database, levels, saved):
    file.write_text("value,broke\n" + "".join(f"{x},{b}\n" for x, b in saved(failed_lot(levels))))
    assert analyze(file, delta=50, require=350).analysis.decision.state == "not-met"
    assert deltarec("import", file, database, "--campaign", "a", "--delta", 50).status == 0
    assert analyze(database, require=350).analysis.decision.state != "met"


@pytest.mark.parametrize("heading", ["Strength (Psi)", "Strength (p.s.i.) max", "StrengthPsi"])
def test_a_unit_anywhere_in_the_heading_is_noticed(file, heading):
    file.write_text(f"id,{heading}\nA,43000\n")
    flags = (file, "--delta", 50, "--unit")
    assert deltarec("analyze", *flags, "MPa").refused('says "psi"', "--scale 1")
    for overruled in (["psi"], ["MPa", "--scale", 1]):
        assert deltarec("export", *flags, *overruled).status == 0


@pytest.fixture
def export(tmp_path):
    """The lines of a failed lot's export. Its failures are lines 4 to 7."""
    with Lab(tmp_path / "lab.db", settings(require=NINE_IN_TEN)) as lab:
        for n, value in enumerate([400] * 3 + [300, 310, 320, 330] + [400] * 36):
            lab.send({"specimen": f"S{n}", "value": value, "broke": value < 400})
    return deltarec("export", lab.source).out.splitlines(keepends=True)


def decided(source, **flags):
    analysis = analyze(source, **flags).analysis
    return analysis.decision.state, {each.code: each.message for each in analysis.warnings}


@pytest.mark.parametrize("in_place_of_sequence", ["", ",", "7,"])
def test_an_export_that_has_lost_its_numbers_is_only_a_table(file, export, in_place_of_sequence):
    head, *rows = (line.partition(",")[2] for line in export[:4] + export[8:] + export[4:8])
    head = "sequence," * bool(in_place_of_sequence) + head
    file.write_text(head + "".join(in_place_of_sequence + row for row in rows))
    state, warnings = decided(file)
    assert (state, "out-of-order" in warnings) == ("not-met", True)


def test_an_export_says_that_it_has_lost_rows(file, export):
    file.write_text("".join(export))
    assert "rows-missing" not in decided(file)[1]
    assert "rows-missing" in decided(file, where="verdict=ordinary")[1]
    file.write_text("".join(export[:4] + export[8:]))
    assert "Of the 43 rows that were exported, 4" in decided(file)[1]["rows-missing"]
