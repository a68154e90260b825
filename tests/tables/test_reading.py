"""Tables that must be read, and what the reader must say about them."""

import itertools
from decimal import Decimal
from pathlib import Path

import pytest

from deltarec.campaign.result import Result
from deltarec.common.errors import InputError
from deltarec.tables import Layout, read_table

EXPORTS = Path(__file__).parent / "exports"
STRENGTHS = [Decimal(text) for text in ("3120.45", "2987.10", "3305.72", "2874.33", "3011.08")]
CLEAN = [
    Result("A1", Decimal("1512.3"), True),
    Result("A2", Decimal("562.25"), False),
    Result("A3", Decimal(530), True),
]
TABLE = "specimen,value\nA1,1512.3\nA2,562.25\nA3,530\n"


def values(table):
    return [result.value for result in table.results]


def codes(table):
    return {caveat.code for caveat in table.caveats}


@pytest.mark.parametrize(
    ("name", "layout", "specimens", "rows", "caveats"),
    [
        (
            "table_then_curves.csv",
            Layout(column="Maximum Force"),
            ["1", "2", "3", "4", "5"],
            [4, 5, 6, 7, 8],
            {"tables-left-out"},
        ),
        ("units_in_cells.csv", Layout(column="Fmax."), None, [2, 3, 4, 5, 6], set()),
        (
            "compression_latin1.csv",
            Layout(column="Höchstkraft", scale=Decimal(-1)),
            ["1", "2", "3", "3 (2)", "8"],
            [5, 6, 7, 8, 9],
            {"encoding-guessed", "summary-rows", "repeated-labels"},
        ),
    ],
)
def test_exports_of_testing_machines(name, layout, specimens, rows, caveats):
    table = read_table(EXPORTS / name, layout)
    assert values(table) == STRENGTHS
    assert ([result.specimen for result in table.results] if table.named else None) == specimens
    assert (list(table.rows), table.unit, codes(table)) == (rows, "N", caveats)


SURROUNDINGS = {
    "bare": lambda head, rows: [head, *rows],
    "title": lambda head, rows: [["Tensile strength, series 12"], [], head, *rows],
    "notes": lambda head, rows: [["Parameter", "Value"], ["Speed", "5"], [], head, *rows],
    "comments": lambda head, rows: [["# rig 3"], head, rows[0], ["# lunch"], *rows[1:]],
    "groups": lambda head, rows: [["Details", "Values", ""], head, *rows],
    "units": lambda head, rows: [head, ["", "[MPa]", "-"], *rows],
    "gaps": lambda head, rows: [head, rows[0], [], ["", "", ""], *rows[1:], []],
    "capitals": lambda head, rows: [[f" {name.upper()} " for name in head], *rows],
    "reversed": lambda head, rows: [row[::-1] for row in (head, *rows)],
    "margins": lambda head, rows: [["", *row, ""] for row in (head, *rows)],
    "summary": lambda head, rows: [head, *rows, [], ["Mean", "868", ""], ["s", "558", ""]],
    "curves": lambda head, rows: [head, *rows, [], ["Time", "Force"], *[["1", "2"]] * 50],
    "footer": lambda head, rows: [head, *rows, ["End of report"]],
}


@pytest.mark.parametrize("surrounding", SURROUNDINGS)
def test_every_way_of_saving_gives_the_same_results(read, surrounding):
    encodings = itertools.cycle(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
    for separator, mark, end in itertools.product(",;\t|", ".,", ["\n", "\r\n", "\r"]):
        rows = [[r.specimen, str(r.value).replace(".", mark), str(r.broke)] for r in CLEAN]
        lines = [
            separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
            for row in SURROUNDINGS[surrounding](["specimen", "value", "broke"], rows)
        ]
        assert read(end.join(lines).encode(next(encodings))).results == CLEAN, lines


@pytest.mark.parametrize(
    ("text", "caveats"),
    [
        ("1512.3\n562.25\n530\n", set()),
        ("Force\n1512,3\n562,25\n530\n", set()),
        ("Force, N\n1512,3\n562,25\n530,0\n", set()),
        ("Force\n1 512,3\n562,25\n530\n", set()),
        ("1512.3 N\n562.25 N\n530 N\n", set()),
        ("value;\n1512,3;\n562,25;\n530;\n", set()),
        ("A1,1512.3\nA2,562.25\nA3,530\n", set()),
        ("specimen value\n1  1512.3\n2   562.25\n3   530\n", set()),
        ("specimen value\nA1 1512,3\nA2 562,25\nA3 530\n", set()),
        ("# specimen,value\n1,1512.3\n2,562.25\n3,530\n", set()),
        ("specimen,value\n#1,1512.3\n#2,562.25\n#3,530\n", set()),
        ("specimen,value,2024\n1,1512.3,7\n2,562.25,8\n3,530,9\n", set()),
        (",Strength\n0,1512.3\n1,562.25\n2,530\n", set()),
        ("Run,Strength,lot\n1,1512.3,7\n2,562.25,7\n3,530,8\n", set()),
        ("specimen,Result\n1,1512.3\n2,562.25\n3,530\n", set()),
        ("specimen,value\nr,1512.3\ns,562.25\nx,530\n", set()),
        ("sep=;\nspecimen;value\n1;1.512,3\n2;562,25\n3;5,3E2\n", set()),
        ("specimen;value\n1;1'512.3\n2;５６２.２５\n3;+530\n", set()),
        ('specimen,value\n1,"1,512.3"\n2,562.25\n3,530\n\x1a', set()),
        ('"id" ; "value"\n"1" ; "1512,3" \n"2" ; "562,25"\n"3" ; "530"\n', set()),
        ("| id | value |\n|---|---:|\n| 1 | 1512.3 |\n| 2 | 562.25 |\n| 3 | 530 |\n", set()),
        ("Loaded at 5 mm per min\n" * 9 + TABLE, set()),
        ('# rig 3\n{"value": 1512.3}\n\n{"value": "562.25", "x": [1]}\r{"value": 530}', set()),
        ("value\n1512.3\n\n562.25\n530\n", {"blank-rows"}),
        ('value\n""\n1512.3\n562.25\n530\n', {"blank-rows"}),
        ("Foo,Bar\nA1,1512.3\nA2,562.25\nA3,530\n", {"header-guessed"}),
        ("about 500\n1512.3\n562.25\n530\n", {"header-guessed"}),
        ("Sample;Steel\nWidth;12,5\n\nProbe;Fmax\n1;1512,3\n2;562,25\n3;530\n", {"rows-left-out"}),
        (TABLE + "\nOperator,AB\n", {"rows-left-out"}),
        (TABLE + "Std. Dev. (n=3):,558\nMean - 2 SD,-248\n", {"summary-rows"}),
        ("id,value\n1,1512.3\nSubtotal,1512.3\n2,562.25\n3,530\n", {"summary-rows"}),
        ("value\n1512.3\n562.25\n530\nMean: 868\n", {"summary-rows"}),
        ("Force,\n1512.3,\n562.25,\n530,\n868,Mean\n", {"summary-rows"}),
        (TABLE + "# 17 more to come\n", {"comment-rows"}),
        (TABLE + "Time,Force\n0,0.1\n1,0.7\n", {"tables-left-out"}),
        (TABLE + "\nSpecimen,A1\nTime,Force\n0,0.1\n1,0.7\n", {"tables-left-out"}),
        ("id,value\n1,1512.3\n\nPage 2\nid,value\n2,562.25\n3,530\n", {"tables-joined"}),
        ('id,value,note\n1,1512.3,"\n9,400,"\n2,562.25,\n3,530,\n', {"rows-in-quotes"}),
    ],
)
def test_layouts(read, text, caveats):
    table = read(text)
    assert (values(table), codes(table)) == ([result.value for result in CLEAN], caveats)


@pytest.mark.parametrize(
    ("text", "layout", "first", "is_guess"),
    [
        ("id,Force\n1,608.781\n2,569.670\n", {}, "608.781", False),
        ("id\tvalue\n1\t1.234\n2\t2.345\n", {}, "1.234", False),
        ("id\tForce\n1\t1.234\n2\t2.345\n", {}, "1.234", True),
        ("id;Force\n1;608,781\n2;569,670\n", {}, "608.781", True),
        ("id;Force\n1;1,234\n2;0,987\n", {}, "1.234", False),
        ("id;Force\n1;1.234\n2;987,5\n", {}, "1234", True),
        ("id;value;width\n1;1,234;4,01\n2;2,345;4,02\n", {}, "1.234", False),
        ("id;value;width\n1;1.234;4,01\n2;2.345;4,02\n", {}, "1234", True),
        ("id;value\n1;1,234\n2;2,345\n", {"decimal": "comma"}, "1.234", False),
        ("id;value\n1;1,234\n2;2,345\n", {"decimal": "point"}, "1234", False),
        ("512,3\n530,1\n", {"decimal": "comma"}, "512.3", False),
        ("512,3\n530,1\n", {"column": "2"}, "3", False),
    ],
)
def test_a_mark_before_three_digits(read, text, layout, first, is_guess):
    table = read(text, **layout)
    assert values(table)[0] == Decimal(first)
    assert ("decimal-guessed" in codes(table)) == is_guess


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [
        ("cp1252", "Éprouvette;Résistance", "Pièce"),
        ("cp1252", "id;value", "Größe"),
        ("cp1251", "Образец;Нагрузка, Н", "Партия"),
        ("cp1251", "id;value", "Первый опытный стержень"),
        ("gbk", "试样编号;最大力(N)", "样品"),
        ("gbk", "id;value", "第一批陶瓷材料"),
    ],
)
def test_legacy_encodings(read, encoding, header, name):
    data = f"{header}\r\n{name} 1;512,3\r\n{name} 2;530\r\n".encode(encoding)
    guessed, given = read(data), read(data, encoding=encoding)
    assert guessed.results[0] == given.results[0] == Result(f"{name} 1", Decimal("512.3"), True)
    assert (codes(guessed), codes(given)) == ({"encoding-guessed"}, set())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["A¬", "µ", "Prüf-1", "№ 1", "да", "上", "±°²"])
def test_unicode_is_never_taken_for_a_legacy_encoding(read, encoding, name):
    table = read(f"id;value\n{name};512,3\n".encode(encoding))
    assert (table.results[0].specimen, table.caveats) == (name, ())


def test_an_encoding_that_cannot_be_told_must_be_named(read):
    data = TABLE.encode("utf-32")
    with pytest.raises(InputError, match="--encoding"):
        read(data)
    assert len(read(data, encoding="utf-32").results) == 3


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Force (kN)\n5\n", "kN"),
        ("strength_MPa\n5\n", "MPa"),
        ("Rm in N/mm²\n5\n", "N/mm²"),
        ("id,Force\n,(kN)\n1,5\n", "kN"),
        ("id,Force\n-,kN\n1,5 kN\n2,6\n", "kN"),
        ("value,unit\n5,ksi\n", "ksi"),
        ("Probe;Höchstkraft\n;Fmax\n;N\n1;5\n", "N"),
        ("id,Force,note\n,N,free text\n1,5,\n", "N"),
        ("Force (max)\n5\n", None),
        ("Force min\n5\n", None),
    ],
)
def test_units(read, text, unit):
    table = read(text)
    assert (values(table)[0], table.unit) == (5, unit)


def test_scale_is_exact_covers_targets_and_drops_the_unit(read):
    text = "value (N),target\n-0.1234567890123456789012345678901,\n-3,-3.5\n"
    table = read(text, scale=Decimal("-0.001"))
    assert values(table) == [Decimal("0.0001234567890123456789012345678901"), Decimal("0.003")]
    assert [result.target for result in table.results] == [None, Decimal("0.0035")]
    assert table.unit is None


@pytest.mark.parametrize(
    ("name", "broke", "survived"),
    [
        ("broke", "TRUE", "false"),
        ("Broken?", "1", "0"),
        ("is_failed (y/n)", "Y", "N"),
        ("gebrochen", "ja", "nein"),
        ("rotura", "sí", "no"),
        ("Разрушен", "да", "нет"),
        ("fracture", "x", ""),
        ("survived", "no", "yes"),
        ("censored", "0", "1"),
        ("Run-out", "", "X"),
        ("not broken", "no", "yes"),
        ("status", "Fractured", "Run out"),
        ("broke", "F", "S"),
        ("Bemerkung", "Bruch", "Durchläufer"),
    ],
)
def test_outcomes(read, name, broke, survived):
    table = read(f"id,Force,{name}\n1,5,{broke}\n2,7,{survived}\n3,6,{broke}\n")
    assert [result.broke for result in table.results] == [True, False, True]
    assert not table.caveats


@pytest.mark.parametrize(
    ("name", "cells"),
    [("ok", "yes no"), ("status", "valid invalid"), ("note", "fine runout"), ("mode", "a intact")],
)
def test_a_possible_outcome_is_never_ignored_silently(read, name, cells):
    text = "id,value,{}\n1,5,{}\n2,7,{}\n".format(name, *cells.split())
    assert codes(read(text)) == {"outcome-ignored"}
    assert not read(text, broke_column="none").caveats


def test_flags_name_columns_by_name_or_number(read):
    text = "Tag,Force (N),Force (kN),Proof\nA,5000,5,fail\nB,7000,7,pass\n"
    table = read(text, column="force (kN)", specimen_column="1", broke_column="PROOF")
    assert table.results == [Result("A", Decimal(5), True), Result("B", Decimal(7), False)]


def test_details(read):
    table = read("specimen,value,rig,lot,mode,at\n17,5, R1 ,7,grip,2026-01-05\n18,6,,,,\n")
    assert table.results == [
        Result("17", Decimal(5), True, None, "R1", "7", "grip", "2026-01-05"),
        Result("18", Decimal(6), True),
    ]


def test_renamed_labels_avoid_those_in_the_file(read):
    table = read("specimen,value\n3,5\n3,7\n3 (2),6\n3,4\n")
    assert [result.specimen for result in table.results] == ["3", "3 (3)", "3 (2)", "3 (4)"]


@pytest.mark.parametrize(
    ("text", "caveats"),
    [
        ("1\n2\n2\n4\n5\n7\n", {"sorted-by-value"}),
        ("9\n7\n5\n4\n2\n", {"sorted-by-value"}),
        ("9\n7\n5\n", set()),
        ("sequence,value\n7,9\n8,7\n9,5\n10,4\n11,2\n", set()),
        ("sequence,value\n7,9\n11,7\n9,5\n10,4\n8,2\n", {"sorted-by-value"}),
        (TABLE + "Keskiarvo,868\n", {"possible-summary"}),
        ("1512.3\n562.25\n530\n2604.55\n", {"possible-summary"}),
        ("1512.3\n562.25\n530\n868.18\n558.05\n", {"possible-summary"}),
        ("3\n1\n2\n6\n", set()),
    ],
)
def test_sorted_values_and_unlabelled_summaries(read, text, caveats):
    assert codes(read(text)) == caveats


@pytest.mark.parametrize("text", ["specimen,value\n", "Report\n\nProbe;Fmax\n;N\n", "value"])
def test_a_header_alone_is_an_empty_table(read, text):
    assert read(text).results == []
