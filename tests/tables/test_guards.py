"""Whatever could change the answer is used or named, and an ordinary table gets no warning."""

import random
from decimal import Decimal
from pathlib import Path

import pytest

from deltarec.analysis import analyze
from deltarec.common.errors import InputError
from deltarec.tables import Layout, read_table
from support.daemon import deltarec

CASES = Path(__file__).parent / "cases"
VALUES = ["512.3", "562.3", "530.0", "498.7", "548.7", "521.9"]


def codes(table):
    return {caveat.code for caveat in table.caveats}


def with_column(name, cells, more="", head="specimen,strength"):
    rows = zip(VALUES, cells.split("|"), strict=True)
    lines = [f"A{n},{value},{cell}" for n, (value, cell) in enumerate(rows)]
    if more:
        lines = [f"{line},{broke}" for line, broke in zip(lines, more.split("|"), strict=True)]
    return "\n".join([f"{head},{name}" + ",broke" * bool(more), *lines, ""])


def analysis(name, *flags):
    return deltarec("analyze", CASES / name, "--delta", 50, "--json", *flags).json()


def warnings(facts):
    return {warning["code"]: warning["message"] for warning in facts["warnings"]}


def test_a_column_of_counts_is_read():
    facts = analysis("grouped.csv", "--fit", "weibull", "--bound", "wald")
    assert (facts["counts"]["specimens"], facts["counts"]["broken"]) == (47, 7)
    assert facts["fit"]["parameters"] == pytest.approx({"shape": 6.516, "scale": 659.6}, rel=1e-3)
    assert "order of testing" in warnings(facts)["grouped"]
    assert not {"drift", "sorted-by-value"} & warnings(facts).keys()
    ungrouped = analyze(CASES / "grouped.csv", delta=50, count_column="none").analysis
    assert ungrouped.counts.specimens == 5


@pytest.mark.parametrize(
    ("name", "layout"), [("Qty.", {}), ("Anzahl", {}), ("n", {"count_column": "n"})]
)
def test_counts_repeat_a_row_under_names_of_their_own(read, name, layout):
    table = read(f"id,strength,{name}\nA,410,2\nB,450,0\nC,380,1.0\n", **layout)
    assert [result.specimen for result in table.results] == ["A", "A (2)", "C"]
    assert (list(table.rows), table.ordered, codes(table)) == ([2, 2, 4], False, {"grouped"})


@pytest.mark.parametrize("count", ["", "2.5", "-1", "1.000", "many", "1e9"])
def test_a_count_is_a_whole_number(read, count):
    with pytest.raises(InputError, match=r"row 3: .* not a number of specimens"):
        read(f"value,count\n410,2\n450,{count}\n")


@pytest.mark.parametrize("count", [1_999_999, 10**15])
def test_counts_stop_at_the_limit_on_specimens(read, count):
    with pytest.raises(InputError, match=r"row 3: .* limit of 2,000,000 specimens"):
        read(f"value,count\n410,2\n450,{count}\n")


def test_a_lone_column_of_counts_holds_the_values(read):
    assert [r.value for r in read("specimen,count\nA,7\nB,3\nC,4\n").results] == [7, 3, 4]


@pytest.mark.parametrize(
    ("name", "caveats"),
    [
        ("failed_or_censored.csv", {"outcome-guessed"}),
        ("censor_column.csv", set()),
        ("ohne_bruch.csv", set()),
    ],
)
def test_three_of_five_broke(name, caveats):
    table = read_table(CASES / name)
    assert [result.broke for result in table.results] == [True, False, True, True, False]
    assert codes(table) == caveats


@pytest.mark.parametrize(
    ("broke", "survived"),
    [("rupture", "sans rupture"), ("Rotura", "sin rotura"), ("failed", "unfailed"), ("F", "S")],
)
def test_a_negated_break_is_a_survivor(read, broke, survived):
    table = read(f"value,x\n5,{broke}\n7,{survived}\n6,{broke}\n")
    assert [result.broke for result in table.results] == [True, False, True]


@pytest.mark.parametrize(
    ("name", "cells", "code"),
    [
        ("tila", "murtui|ehjä|murtui|murtui|ehjä|murtui", "outcome-ignored"),
        ("区分", "破断|未破断|破断|破断|未破断|破断", "outcome-ignored"),
        ("type", "1|2|1|1|2|1", "outcome-ignored"),
        ("d", "1|0|1|1|0|1", "outcome-ignored"),
        ("d", "1|-1|1|1|-1|1", "outcome-ignored"),
        ("x", "|*|||*|", "outcome-ignored"),
        ("x", "E|R|E||R|E", "outcome-ignored"),
        ("x", "F|C|F|X|C|F", "outcome-ignored"),
        ("Megjegyzés", "|nem tört el||||", "outcome-ignored"),
        ("note", "|held|||held|", "outcome-ignored"),
        ("operator", "yes|no|yes|yes|no|yes", "outcome-ignored"),
        ("mode", "F|C|F|F|C|F", "outcome-ignored"),
        ("n", "1|2|40|1|3|1", "counts-ignored"),
        ("kpl", "3|12|25|14|6|1", "counts-ignored"),
        ("count", "1|2|3|4|5|6", "counts-ignored"),
        ("order", "2|1|3|6|4|5", "out-of-order"),
        ("date", "|".join(f"2026-03-0{day}" for day in (9, 9, 8, 5, 5, 2)), "out-of-order"),
    ],
)
def test_a_column_that_could_change_the_answer_is_named(read, name, cells, code):
    [caveat] = read(with_column(name, cells)).caveats
    assert caveat.code == code
    assert code == "out-of-order" or name in caveat.message


def test_a_second_column_of_flags_is_named_unless_it_repeats_the_outcomes(read):
    broke = "yes|no|yes|yes|no|yes"
    assert codes(read(with_column("valid", "1|1|0|1|1|1", broke))) == {"column-ignored"}
    assert codes(read(with_column("x", "1|0|1|1|0|1", broke))) == set()
    assert codes(read(with_column("n", "1|2|40|1|3|1", broke))) == {"counts-ignored"}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("speed", "1|1|1|1|1|1"),
        ("x", "0|0|0|0|0|0"),
        ("status", "OK|OK|OK|OK|OK|OK"),
        ("count", "1|1|1|1|1|1"),
        ("Frequency (Hz)", "10|10|5|10|5|10"),
        ("operator", "AB|CD|AB|AB|CD|CD"),
        ("Orientation", "L|T|L|T|L|T"),
        ("width", "4.01|4.02|4.01|4.01|4.02|4.01"),
        ("b", "4.01|4.02|4.01|4.01|4.02|4.01"),
        ("Thickness", "3|3|4|3|4|4"),
        ("T (°C)", "23|23|24|23|24|24"),
        ("RH", "45|47|44|45|51|48"),
        ("tray", "1|1|2|2|3|3"),
        ("nest", "1|2|3|1|2|3"),
        ("test", "1|2|3|5|6|7"),
        ("zone", "A|B|C|A|C|B"),
        ("comment", "||chipped edge|||"),
        ("comment", "polished||chipped edge|||redone"),
        ("Failure location", "gauge|grip|gauge|gauge|grip|gauge"),
        ("Failure type", "LGM|XGM|AGM|LGM|LGM|XGM"),
        ("Row", "1|2|3|1|2|3"),
        ("lot", "7|7|7|8|8|8"),
        ("mode", "edge|surface|edge|edge|surface|edge"),
        ("date", "|".join(f"2026-03-0{day}" for day in (2, 2, 5, 4, 8, 9))),
        ("empty", "|||||"),
    ],
)
def test_an_ordinary_column_gets_no_warning(read, name, cells):
    for broke in ("", "yes|no|yes|yes|no|yes"):
        table = read(with_column(name, cells, broke, head="specimen,value"))
        assert (table.caveats, table.ordered, len(table.results)) == ((), True, 6)


@pytest.mark.parametrize(
    "name", ["ceramic", "defects", "dielectric", "earthquakes", "graphite_epoxy"]
)
def test_real_data_get_no_warning(real_data, name):
    assert read_table(real_data(f"{name}.csv")).caveats == ()
    for delta in (1, 2, 10, 50):
        facts = analyze(real_data(f"{name}.csv"), delta=delta).analysis
        assert "outcome-ignored" not in {warning.code for warning in facts.warnings}


@pytest.mark.parametrize(
    "text",
    [
        "value\n-----\n512.3\n498.7\n530\n-----\n",
        "value\n---\n512.3\n----\n498.7\n530\n",
        "=========\nid  value\n--- -----\n1   512.3\n2   498.7\n3   530\n=========\n",
        "id,value\n----,----\n1,512.3\n2,498.7\n----\n3,530\n",
    ],
)
def test_a_ruler_gets_no_warning(read, text):
    table = read(text)
    assert (len(table.results), table.caveats) == (3, ())


@pytest.mark.parametrize(
    "heading",
    [
        "Strength (newtons per square millimetre)",
        "Strength [MPa·m^0.5]",
        "Strength in megapascals",
        "Strength / kilogram-force per cm²",
        f"Strength ({'very ' * 60}long)",
    ],
)
def test_a_column_is_found_whatever_its_unit(read, heading):
    table = read(f"Title\n\nid;Strength ratio;{heading}\n1;0.5;512.3\n", column="strength")
    assert table.results[0].value == Decimal("512.3")


def test_equivalent_units_are_one(read, tmp_path):
    assert read("value (MPa)\n5 N/mm2\n6 N/mm²\n").unit == "MPa"
    with pytest.raises(InputError, match="units are mixed"):
        read("value (MPa)\n5 mPa\n")
    (table := tmp_path / "t.csv").write_text("Rm (N/mm2)\n512.3\n")
    assert analyze(table, delta=50, unit="MPa").analysis.counts.specimens == 1


def test_the_title_of_an_empty_table_ends_the_first(read):
    table = read_table(CASES / "empty_second_table.csv", Layout(column="Strength"))
    assert [str(result.value) for result in table.results] == ["512.3", "530.0", "498.7"]
    assert len(read("id,value\n1,512\n2,530\n\nSeries 2,\n").results) == 2
    with pytest.raises(InputError, match="row 5"):
        read("id,value\nBar 1,512\nBar 2,530\n\nBar 3,\n")


def test_one_specimens_curve_is_refused():
    arguments = ("analyze", CASES / "one_curve.csv", "--delta", 50, "--column", "Force")
    assert deltarec(*arguments).refused("curve", "2847.8 N", "--specimen-column none")
    overruled = deltarec(*arguments, "--specimen-column", "none", "--json")
    assert overruled.json()["counts"]["specimens"] == 120


def column(values):
    return "\n".join(["value", *(f"{value:.2f}" for value in values)])


def test_curves_of_other_kinds(read):
    noise = random.Random(1)
    ramp = [n + noise.gauss(0, 9) for n in range(3000)]
    exact = "Time,Load\n" + "".join(f"{n / 10},{-n * 7}\n" for n in range(40))
    stacked = "Time,value\n" + "".join(f"{n / 10},{n * 7}\n" for n in [*range(40), *range(45)])
    for text in (column(ramp), stacked, exact):
        with pytest.raises(InputError, match="curve"):
            read(text, column="Load" if text is exact else None)
    assert codes(read(column(value + 5000 for value in ramp))) == {"possible-curve"}
    assert codes(read(column(ramp[:2500] + ramp))) == {"possible-curve"}
    assert codes(read(column(n * 37 % 1201 for n in range(600)))) == set()
    assert codes(read(column(sorted(ramp)))) == {"sorted-by-value"}


def test_specimens_are_never_taken_for_a_curve(read):
    draw = random.Random(2)
    kinds = (
        lambda _: draw.weibullvariate(600, 12),
        lambda _: draw.lognormvariate(3, 2),
        lambda share: draw.gauss(100 if share < 0.5 else 900, 5),
        lambda share: draw.gauss(500 + 100 * share, 20),
    )
    for n in [16, 20, 30, 100, 400] * 4:
        for kind in kinds:
            assert "possible-curve" not in codes(read(column(kind(i / n) for i in range(n))))


def test_peaks_on_the_target_are_noticed_and_can_be_judged():
    assert "6 of 9" in warnings(analysis("peaks_only.csv"))["outcome-ignored"]
    assert "outcome-ignored" not in warnings(analysis("peaks_only.csv", "--broke-column", "none"))
    judged = analysis("peaks_only.csv", "--outcome", "from-target")
    assert (judged["counts"]["specimens"], judged["counts"]["broken"]) == (9, 3)
    assert "outcome-ignored" not in warnings(judged)
    by_keyword = analyze(CASES / "peaks_only.csv", delta=50, outcome="from-target")
    assert by_keyword.analysis.counts.broken == 3


def test_peaks_are_judged_only_where_that_is_sound(read):
    with pytest.raises(InputError, match="leave out --outcome"):
        read("value,broke\n5,yes\n", outcome="from-target")
    with pytest.raises(InputError, match="needs the order of testing"):
        read("value,count\n5,3\n", outcome="from-target")
    flags = ("--values", CASES / "peaks_only.csv", "--outcome", "from-target")
    assert deltarec("plan", "-n", 50, *flags).refused("--outcome", "export")


def test_a_test_frequency_is_no_count_of_specimens():
    facts = analysis("frequency.csv")
    assert facts["counts"]["specimens"] == 8
    assert "--count-column" in warnings(facts)["counts-ignored"]


@pytest.mark.parametrize(
    "text",
    [
        "value,frequency\n410,50\n450,60\n",
        "value,count\n410,10000\n450,12000\n",
        "specimen,value,qty\nA,410,100\nB,450,250\n",
    ],
)
def test_a_column_that_could_be_counts_or_a_setting_is_asked_about(read, text):
    with pytest.raises(InputError, match="--count-column"):
        read(text)


def test_a_constant_quantity_is_no_count_unless_the_flag_says_so(read):
    text = "value,quantity\n410,50\n450,50\n"
    assert len(read(text).results) == 2
    assert len(read(text, count_column="quantity").results) == 100


@pytest.mark.parametrize(
    ("name", "column", "unit"),
    [("unit_row.csv", "Force", "N"), ("pass_fail_row.csv", "Max_Stress", "N/mm2")],
)
def test_a_header_of_several_rows(name, column, unit):
    table = read_table(CASES / name, Layout(column=column))
    assert (len(table.results), table.results[0].value, table.unit) == (10, Decimal("499.2"), unit)


@pytest.mark.parametrize("wild", ["3125", '"312,500"', "9999999"])
def test_a_value_far_above_the_rest_is_named(read, wild):
    table = read("value,broke\n" + "400.5,no\n" * 10 + f"{wild},yes\n")
    assert "row 12" in {each.code: each.message for each in table.caveats}["suspect-value"]


def test_a_second_table_beside_the_first_is_named(read):
    table = read("id,value,id,strength\nA,410,C,300\nB,420,D,310\n")
    assert "column 3" in {each.code: each.message for each in table.caveats}["tables-left-out"]


@pytest.mark.parametrize(("cell", "warns"), [("312.5", True), ("2.5", False)])
def test_a_column_that_says_where_a_proof_load_broke_a_specimen_is_named(read, cell, warns):
    table = read(f"value,broke,at load\n400,no,\n400,yes,{cell}\n400,no,\n")
    assert any("where each specimen broke" in each.message for each in table.caveats) == warns
