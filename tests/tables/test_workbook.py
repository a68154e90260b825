import io
import random
import zipfile
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from xlsxwriter import Workbook

from deltarec.campaign.result import Result
from deltarec.common.errors import InputError

RESULTS = [["Probe", "Fmax"], [None, "N"], [1, 1.234], [2, "2,5"]]
CURVES = [["Time", "Force"], [0, 0.5], [1, 12.9]]
NOTES = [["Parameter", "Value"], ["Speed", 5]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    """Each table starts in B3."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index + 2, 1, row)
    return file.getvalue()


def altered(data, member, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            content = change(old.read(name)) if name == member else old.read(name)
            new.writestr(name, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def test_results_are_found_among_notes_and_curves(read):
    table = read(workbook(Notes=NOTES, Curves=CURVES, Results=RESULTS, Empty=[]))
    assert table.results == [Result("1", Decimal("1.234"), True), Result("2", Decimal("2.5"), True)]
    assert (list(table.rows), table.unit) == ([5, 6], "N")
    [caveat] = table.caveats
    assert caveat.code == "sheets-left-out"
    assert 'not "Notes", "Curves";' in caveat.message


def test_two_sheets_of_results_need_a_choice(read):
    data = workbook(May=RESULTS, June=[["value", "broke", "at"], [7, False, date(2026, 6, 1)]])
    assert read(data, sheet="june").results == [Result("1", Decimal(7), False, at="2026-06-01")]
    with pytest.raises(InputError, match='"May", "June"; pick one with --sheet'):
        read(data)
    with pytest.raises(InputError, match='not among the sheets: "May", "June"'):
        read(data, sheet="July")


@pytest.mark.parametrize("row", [100, 1_048_576])
def test_a_sparse_sheet_is_refused_without_taking_all_memory(read, row):
    far = b'<row r="%d"><c r="XFD%d"><v>1</v></c></row></sheetData>' % (row, row)
    with pytest.raises(InputError, match="far outside its table"):
        read(altered(workbook(A=RESULTS), SHEET, lambda xml: xml.replace(b"</sheetData>", far)))


def test_a_zip_bomb_is_refused_unopened(read):
    with pytest.raises(InputError, match="once unpacked"):
        read(altered(workbook(A=RESULTS), SHEET, lambda xml: xml + b" " * 2**25))


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_workbook_raises_only_an_input_error_and_prints_nothing(read, capfd, seed):
    chance = random.Random(seed)

    def damage(data):
        start = chance.randrange(len(data))
        return data[:start] + chance.randbytes(2) + data[start + 2 :]

    sound = workbook(A=RESULTS)
    old_format = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + chance.randbytes(2000)
    for data in (sound[: chance.randrange(999)], damage(sound), altered(sound, SHEET, damage)):
        with suppress(InputError):
            read(data)
    with pytest.raises(InputError, match="damaged"):
        read(old_format)
    assert capfd.readouterr() == ("", "")


def test_an_error_cell_is_no_survivor(read):
    with pytest.raises(InputError, match='"#N/A" in "broke"'):
        read((Path(__file__).parent / "cases" / "error_cell.xlsx").read_bytes())


@pytest.mark.parametrize("size", [b't="e"><v>#DIV/0!</v>', b"><f>A1*2</f>"])
def test_an_error_or_a_formula_with_no_result_is_no_nominal_size(read, size):
    data = workbook(A=[["force", "area"], [900, 2.1], [800, 7]])
    spoilt = altered(data, SHEET, lambda xml: xml.replace(b'"C5"><v>7</v>', b'"C5" ' + size))
    with pytest.raises(InputError, match=r'row 5: area .*"#'):
        read(spoilt, geometry="area", sizes=("area=2",))
