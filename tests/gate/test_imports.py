"""A file's numbers must mean what its campaign's do, and its order proves nothing."""

import random
from contextlib import closing
from decimal import Decimal

import pytest
from msgspec.structs import replace

from deltarec.analysis import analyze, compare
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


@pytest.fixture
def amended(tmp_path):
    """A lot that is met, after a failure was voided, one corrected and a reject dismissed."""
    with Lab(tmp_path / "first.db", settings(unit="MPa", require=NINE_IN_TEN)) as lab:
        lab.send(b"312,5")
        lab.report("A", 300)
        lab.report("B", 310)
        lab.send(
            *({"specimen": f"S{n}", "value": 400, "broke": False, "lot": n % 2} for n in range(80))
        )
        lab.amend("void", "A")
        lab.amend("correct", "B", value=Decimal(410))
    deltarec("dismiss", lab.source, "--rejects", "--reason", "noise")
    return lab.source


def test_what_was_set_aside_outlasts_any_number_of_exports_and_imports(amended, file, database):
    original = decided(amended)[1]["failures-set-aside"]
    assert ("1 voided, 1 corrected" in original, "1 rejected message" in original) == (True, True)
    for source, copy in [(amended, database), (database, file.with_name("third.db"))]:
        deltarec("export", source, "-o", file)
        for _ in range(2):
            assert "2 failures set aside" in deltarec("import", file, copy).out
        state, warnings = decided(copy)
        assert (state, warnings["failures-set-aside"]) == ("met", original)
    assert "a break at 300 was voided" in deltarec("history", database).out
    assert deltarec("verify", database).status == 0


def test_what_was_set_aside_outlasts_sorting_an_export_or_choosing_from_it(amended, file):
    head, *rows = deltarec("export", amended).out.splitlines(keepends=True)
    file.write_text("".join([head, *rows]))
    assert "failures-set-aside" in decided(file, where="lot=1")[1]
    file.write_text("".join([head, *reversed(rows)]))
    assert "failures-set-aside" in decided(file)[1]


def test_choosing_from_an_export_settles_no_held_result(file, tmp_path):
    rule = settings(require=NINE_IN_TEN, plausible=(Decimal(100), Decimal(900)))
    with Lab(tmp_path / "lab.db", rule) as lab:
        for n in range(90):
            lab.send(
                {"specimen": f"S{n}", "value": 5 if n == 3 else 400, "broke": n == 3, "lot": n % 2}
            )
    deltarec("export", lab.source, "-o", file)
    assert decided(file, where="lot=1")[0] == "open"


def test_a_result_that_was_held_after_one_decision_keeps_another_back(file, tmp_path):
    easy = replace(NINE_IN_TEN, stress=Decimal(200))
    with Lab(
        tmp_path / "a.db", settings(require=easy, plausible=(Decimal(320), Decimal(900)))
    ) as lab:
        lab.send(*({"specimen": f"S{n}", "value": 400, "broke": False} for n in range(40)))
        assert lab.report("A", 300) == "held"
    deltarec("export", lab.source, "-o", file)
    assert "Met:" in deltarec("import", file, tmp_path / "copy.db").out
    assert "rejected" in decided(tmp_path / "copy.db")[1]
    with Lab(tmp_path / "b.db", settings(require=NINE_IN_TEN)) as other:
        assert "Open: enough have survived" in deltarec("import", file, other.source).out


def test_a_warning_that_may_flatter_the_lot_stays_in_its_log(file, database):
    file.write_text("specimen,value,broke\n" + "A,400,no\n" * 40)
    for _ in range(2):
        deltarec("import", file, database, "--campaign", "a", "--require", 350, "--survive", 0.9)
    assert deltarec("history", database).out.count("repeated-labels") == 1


def test_an_export_of_several_campaigns_is_chosen_from_or_compared(campaigns, file):
    database = campaigns(a=[700, 650, 640, 620], b=[500, 450, 440, 420])
    deltarec("export", database, "--all", "-o", file)
    assert deltarec("analyze", file).refused("--where campaign=a")
    assert deltarec("import", file, file.with_name("new.db")).refused("--where campaign=a")
    chosen, own = analyze(file, where="campaign=b").analysis, analyze(database, "b").analysis
    assert (chosen.counts, chosen.record, chosen.warnings) == (own.counts, 420, own.warnings)
    assert [x.campaign for x in compare(file, by="campaign", bound="wald").campaigns] == ["a", "b"]
