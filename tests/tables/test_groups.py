"""Tables that hold several populations: `groups-pooled`, --where and `compare --by`."""

import csv
from pathlib import Path

import pytest

from deltarec.analysis import InputError, analyze, compare
from support.daemon import deltarec

CONDITIONS = Path(__file__).parent / "cases" / "conditions.csv"
TABLE = "id,value,temp,side\nA,510,23,top\nB,420,80,Top\nC,530,23.0,base\nD,400,-40,base\n"
QUICK = ("--delta", 50, "--bound", "wald")


def frame():
    rows = list(csv.DictReader(CONDITIONS.read_text().splitlines()))
    return {name: [row[name] for row in rows] for name in rows[0]}


def warnings(source, **flags):
    return {w.code: w.message for w in analyze(source, delta=50, **flags).analysis.warnings}


@pytest.mark.parametrize("source", [CONDITIONS, frame()])
def test_groups_that_differ_are_named_with_both_remedies(source):
    message = warnings(source)["groups-pooled"]
    assert "--where condition=ETW" in message
    assert "compare FILE --by condition" in message
    for where in ("condition=ETW", ["condition=etw"], {"condition": "ETW"}):
        analysis = analyze(source, delta=50, where=where).analysis
        assert (analysis.counts.specimens, analysis.warnings) == (12, [])
    assert "groups-pooled" in warnings(source, where={"condition": ["ETW", "CTD"]})


def test_groups_that_are_alike_raise_no_warning():
    alike = frame() | {"condition": ["dry"] * 18 + ["wet"] * 18}
    assert "groups-pooled" not in warnings(alike)


def test_a_remark_on_each_break_makes_no_groups():
    broke = [n % 3 == 0 for n in range(60)]
    values = [400 + n if each else 500 for n, each in enumerate(broke)]
    remarks = ["cracked" if each else "fine" for each in broke]
    assert "groups-pooled" not in warnings({"value": values, "broke": broke, "seen": remarks})


@pytest.mark.parametrize(
    ("where", "names"),
    [
        (("temp=23",), "AC"),
        (("side=top",), "AB"),
        (("temp=23", "temp=-40"), "ACD"),
        (("temp=23", "side=base"), "C"),
        (("4=base",), "CD"),
    ],
)
def test_values_of_one_column_add_rows_and_another_column_narrows_them(read, where, names):
    table = read(TABLE, where=where)
    assert "".join(result.specimen for result in table.results) == names
    assert not {"rows-left-out", "chosen-by-result"} & {each.code for each in table.caveats}


@pytest.mark.parametrize(
    ("where", "message"),
    [("temp=25", '"temp" holds "23", "80"'), ("heat=1", "not among"), ("temp", "COLUMN=VALUE")],
)
def test_a_choice_that_cannot_be_made_is_refused(read, where, message):
    with pytest.raises(InputError, match=message):
        read(TABLE, where=(where,))


def test_rows_that_may_belong_are_not_left_out_in_silence(read):
    merged = "value,lot\n510,A\n310,\n520,B\n"
    assert "row 3" in read(merged, where=("lot=A",)).caveats[0].message
    assert 'No row has "c"' in read(merged, where=("lot=A", "lot=C")).caveats[0].message


@pytest.mark.parametrize("label", ["Café 1.", "cafe-1", "Café1", "Café 1 (retest)"])
def test_a_label_that_nearly_fits_is_named(read, label):
    text = f"value,lot\n510,Café 1\n520,Cafe\u0301  １\n310,{label}\n530,Café 10\n"
    table = read(text, where=("lot=Café 1",))
    assert len(table.results) == 2
    assert f'perhaps meant: "{label}" in' in table.caveats[0].message


def test_only_the_chosen_rows_need_be_sound(read):
    assert len(read(f"{TABLE}E,n/a,80,top\n", where=("temp=23",)).results) == 2
    with pytest.raises(InputError, match="row 6"):
        read(f"{TABLE}E,n/a,80,top\n", where=("temp=80",))


def test_specimens_that_are_chosen_by_their_results_are_no_lot(tmp_path, database):
    (file := tmp_path / "lot.csv").write_text("value,broke\n300,yes\n" + "400,no\n" * 380)
    assert "chosen-by-result" in warnings(file, require=350, where="broke=no")
    flags = ("--campaign", "a", "--delta", 50, "--where", "broke=no")
    assert deltarec("import", file, database, *flags).refused("import them all")


def test_every_command_that_reads_a_table_takes_where(tmp_path, database):
    where = ("--delta", 50, "--where", "condition=ETW")
    assert deltarec("export", CONDITIONS, *where).out.count("\n") == 13
    assert "12 results" in deltarec("import", CONDITIONS, database, "--campaign", "a", *where).out
    lots = deltarec(
        "compare", CONDITIONS, "--by", "lot", *where, "--bound", "wald", "--json"
    ).json()
    assert sum(lot["counts"]["specimens"] for lot in lots["campaigns"]) == 12
    assert deltarec("analyze", database, *where).refused("--where")
    done = deltarec("import", CONDITIONS, database, "--campaign", "b", "--delta", 50)
    assert "groups-pooled" in done.err
    plan = ("plan", "--values", CONDITIONS, "-n", 10, "--campaigns", 100, "--json")
    assert "groups-pooled" in deltarec(*plan, *where[:2]).out
    chosen = deltarec(*plan, *where)
    assert (chosen.status, "groups-pooled" in chosen.out) == (0, False)


def test_compare_by_any_column(lab):
    found = deltarec("compare", CONDITIONS, "--by", "condition", *QUICK, "--json").json()
    assert [group["campaign"] for group in found["campaigns"]] == ["RTD", "ETW", "CTD"]
    assert (found["by"], found["weakest"]) == ("condition", "ETW")
    assert "groups-pooled" not in {warning["code"] for warning in found["warnings"]}
    assert compare(frame(), by="condition", delta=50, bound="wald").weakest == "ETW"
    assert deltarec("compare", CONDITIONS, "--by", "heat", *QUICK).refused("heat", "condition")
    assert deltarec("compare", lab.source, "--by", "condition").refused("--by lot")
