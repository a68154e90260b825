import csv
import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import load_workbook

from deltarec.campaign.result import Result
from deltarec.common.errors import InputError
from deltarec.tables import read_table, write_table, writer
from deltarec.tables.formats.escaping import escape, unescape

FORMATS = ["csv", "tsv", "xlsx", "jsonl"]
COLUMNS = (
    *("sequence", "specimen", "value", "broke", "verdict", "target", "rig", "lot", "mode", "at"),
    *("logged_verdict", "logged_at", "payload", "deltarec_settings"),
)
SETTINGS = '{"delta": 50, "unit": "N/mm²"}'
NAMES = [
    *("mean", "s", "=1+1", "-5", "+5", "@x", "'a", "''", "'=1", "007", "7", "1.10", "1e5", " a "),
    *("a\nb", "a\r\nb", "a\n", "a,b", "a;b", "a\tb", 'a"b', '"', "\x1b[2J", "\x9b", "\u202e"),
    *("\\x1b", "#1", "# a", "value", "specimen", "n/a", "---", "_x0041_", "<r>a</r>", "试样🙂"),
    *("\ufeffa", "\uffff", "=" * 128),
]
LONG = ["0.1234567890123456789", "123456789012345.6", "-1e-60", "1e15", "0", "9.3", "-2.5"]


def export(results, path):
    rows = []
    for index, r in enumerate(results):
        payload = json.dumps({"specimen": r.specimen, "value": str(r.value)}, indent=1)
        head = (index + 1, r.specimen, r.value, r.broke, "record", r.target, r.rig, r.lot, r.mode)
        rows.append((*head, r.at, "record", "2026-01-05", payload, None if index else SETTINGS))
    write_table(COLUMNS, rows, path)


def assert_reads_back(results, path):
    export(results, path)
    table = read_table(path)
    assert table.results == results
    assert (table.named, table.unit, table.caveats) == (True, None, ())
    assert table.settings == ({0: SETTINGS} if results else {})


CAMPAIGNS = {
    "names": [
        Result(name, Decimal(i % 7), i % 2 == 0, None, name, name, name, name)
        for i, name in enumerate(NAMES)
    ],
    "digits": [Result(f"A{n}", Decimal(n), True, Decimal(n)) for n in LONG],
    "thousands": [Result(str(n), Decimal(f"{n}.781"), True, Decimal("1.234")) for n in range(1, 9)],
    "empty": [],
}


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("campaign", CAMPAIGNS)
def test_an_export_reads_back_exactly(tmp_path, suffix, campaign):
    assert_reads_back(CAMPAIGNS[campaign], tmp_path / f"export.{suffix}")


def test_the_row_of_a_cell_too_long_for_excel_is_named(tmp_path):
    with pytest.raises(InputError, match="row 6 has a cell longer"):
        write_table(["value"], [[1]] * 4 + [["a" * 32_768]], tmp_path / "a.xlsx")


labels = st.sampled_from(NAMES) | st.text(
    st.characters(min_codepoint=1, exclude_categories=["Cs"]), min_size=1, max_size=8
).filter(str.strip)
numbers = st.builds(
    Decimal.scaleb, st.integers(-(10**15), 10**15).map(Decimal), st.integers(-20, 0)
)
results = st.builds(Result, labels, numbers, st.booleans(), st.none() | numbers, st.none() | labels)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.lists(results, max_size=4, unique_by=lambda result: result.specimen),
    st.sampled_from(["csv", "tsv", "jsonl"]),
)
def test_any_results_read_back(tmp_path_factory, results, suffix):
    assert_reads_back(results, tmp_path_factory.getbasetemp() / f"any.{suffix}")


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'\\x1b_041 =\n\r\t\x85\ud800é"), st.booleans())
def test_escaping_is_reversible_and_survives_trimming(text, typed):
    assert unescape(escape(text, typed=typed).strip()) == text


def test_formulas_stay_text_in_a_spreadsheet(tmp_path):
    row = ["=1+1", "-5", "@x", "007", "17", "A-1", Decimal("-5.50"), True, None]
    write_table(list("abcdefghi"), [row], tmp_path / "a.csv")
    write_table(list("abcdefghi"), [row], tmp_path / "a.XLSX")
    _, written = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert written == ["'=1+1", "'-5", "'@x", "'007", "17", "A-1", "-5.5", "true", ""]
    _, written = load_workbook(tmp_path / "a.XLSX").get_sheet_by_index(0).to_python()
    assert written == [*row[:6], -5.5, True, ""]


@pytest.mark.parametrize("kind", [None, "tsv", "jsonl"])
def test_standard_output_cannot_act_on_a_terminal(capsysbinary, kind):
    write_table(["specimen"], [[name] for name in NAMES], None, kind)
    text = capsysbinary.readouterr().out.decode()
    assert "[2J" in text
    assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def rows():
        yield [1]
        raise KeyboardInterrupt

    path = tmp_path / f"export.{suffix}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(["value"], rows(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("a.ods", [], r"ends in \.csv, \.tsv, \.xlsx or \.jsonl"),
        ("lost/a.csv", [], "cannot write .*a.csv"),
        ("a.xlsx", [["a" * 32_768]], "row 2 has a cell longer"),
        ("a.xlsx", [[1]] * 3, "at most 3 rows"),
    ],
)
def test_refusals(tmp_path, monkeypatch, name, rows, message):
    monkeypatch.setattr(writer, "EXCEL_ROWS", 3)
    with pytest.raises(InputError, match=message):
        write_table(["value"], rows, tmp_path / name)
    assert not list(tmp_path.iterdir())
