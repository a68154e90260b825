"""Tables that must be refused, with the place and the remedy."""

import re
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deltarec.common.errors import InputError
from deltarec.tables import MAX_BYTES, MAX_ROWS, Layout, read_table
from deltarec.tables.formats.files import ended_lines
from deltarec.tables.structure.faulty_rows import read_past_faults

EXPORTS = sorted((Path(__file__).parent / "exports").glob("*.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("Dear colleague,\nthe results follow.\n", "no column of numbers"),
        ("SQLite format 3\0\x10\0\x01\x01\0\x01", "neither text nor a workbook"),
        ("specimen,value\n1,512\n2,5\x0030\n3,540\n", "row 3 holds a NUL"),
        ('[{"value": 5},\n{"value": 6}]', "row 1 is not a JSON object"),
        ("id,Width,Force\n1,4.1,512\n", '"Width", "Force"; pick one with --column'),
        ("id,value,Value\n1,4.1,512\n", '"value", "Value"; pick one with --column'),
        ("id,Width,Force\n1,4.1,\n", '"Width", "Force"'),
        ("specimen,broke\nA,yes\n", "none of the columns"),
        ("id;value\n1;1,234\n2;2,345\n", 'row 2: "1,234" .* --decimal'),
        ("id;value\n1;987\n2;1.234\n", 'row 3: "1.234" .* --decimal'),
        ('id,value\n1,"608,781"\n', "row 2: .* --decimal"),
        ("value\n1,234\n987\n", "row 2: .* --decimal"),
        ("512,3\n530,1\n", "one number or several columns"),
        ("1 512.3\n2 530.1\n", "one number or several columns"),
        ("Max force\n1 512.3\n2 530.1\n", "one number or several columns"),
        ("id;value\n1;512.3\n2;530,1\n", "row 3: .* with a decimal point"),
        ("id,value\n1,512,3\n2,530,1\n", 'row 2 .* cut "512,3"'),
        ("id,value,note\n1,512,3,\n2,530,1,\n", "row 2 has more cells"),
        ("id,value,\n1,512,3\n2,530,1\n", "row 2 has more cells"),
        ("id,value,broke\n1,15\n2,17\n", "row 2 has 2 cells"),
        ("id;Fmax;Fmax\n;N;MPa\n1;5;6\n", r'column 2 \("Fmax"\), column 3'),
        ("value\n5\n6\n\nslipped\n", 'row 5: "slipped"'),
        ("id,width,value,note\n1,4,512,a\n2,530,7\n", "row 3 has 3 cells"),
        ('id,value,note\n1,512,"a\n2,530,b\n', "row 2 has a quotation mark"),
        ("id,value\n1,512\n2,1e16\n", "row 3: .* beyond the limit"),
        ("id,value\n1,512\n,530\n", "row 3 has a value but no specimen"),
        (f"id,value\n{'a' * 129},512\n", "row 2: .* longer than 128"),
        ("id,value\n1,512\n# 2,530\n3,540\n", "row 3 starts with #"),
        ("value\n512 N\n0.5 kN\n", '"N" in row 2 and "kN" in row 3'),
        ("value\n512\n0.5 kN\n", "no unit in row 2"),
        ("value (N)\n0.5 kN\n", "units are mixed"),
        ("value,unit\n512,N\n0.5,kN\n", "units are mixed"),
        ("value (N),target (kN)\n512,0.6\n", "units are mixed"),
        ("id,value\n,N\n1,512\nid,value\n,kN\n2,0.5\n", "row 5"),
        ("value,broke\n,N\n6,Y\n", 'row 2: "value" is blank'),
        ("value,unit\n,N\n6,N\n", 'row 2: "value" is blank'),
        ("value,broke\n5,yes\n6,maybe\n", 'row 3: "maybe"'),
        ("value,broke\n5,yes\n6,\n", "row 3: a blank"),
        ("value,event\n5,1\n6,-1\n", 'row 3: "-1"'),
        ("value,status\n5,1\n6,0\n", "row 2: .* --broke-column"),
        ("value,result\n5,pass\n6,fail\n", "row 2: .* --broke-column"),
        ("value,censored (0=yes)\n5,1\n6,0\n", "row 2: .* --broke-column"),
        ("value,failed,censored\n5,1,0\n", "pick one with --broke-column"),
    ],
)
def test_refusal(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("fault", ["", "-", "n/a", "#DIV/0!", "5l2", ">500", "slipped", "no load"])
@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize("form", ["{0},{1}", "A{0},{1}", "{1},A{0}"])
def test_a_faulty_value_is_refused_wherever_it_stands(read, fault, gap, form):
    for place in range(3):
        rows = [form.format(n, 500.5 + n) for n in range(3)]
        rows[place] = gap + form.format(place, fault)
        header = form.replace("A", "").format("specimen", "value")
        with pytest.raises(InputError, match=f"row {place + 2 + len(gap)}:"):
            read("\n".join([header, *rows]))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"column": "Force"}, '--column "Force" is not among the columns: "id", "value"'),
        ({"broke_column": "9"}, "--broke-column"),
        ({"column": "id", "specimen_column": "1"}, "two purposes"),
        ({"sheet": "Results"}, "not a workbook"),
        ({"encoding": "hex"}, '--encoding "hex" is not known'),
        ({"encoding": "ascii"}, 'row 2 is not text in "ascii"'),
        ({"scale": Decimal(0)}, "--scale must not be 0"),
        ({"scale": Decimal("NaN")}, "--scale must be a finite number"),
        ({"scale": Decimal("1e14")}, "row 2: the value, once scaled"),
    ],
)
def test_wrong_flags(read, layout, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read("id,value\né,512\n", **layout)


def test_paths_that_are_not_tables(tmp_path):
    with pytest.raises(InputError, match=r"lost\.csv: there is no such file"):
        read_table(tmp_path / "lost.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_limits(read, tmp_path):
    with pytest.raises(InputError, match="2,000,000 rows"):
        read("1\n" * (MAX_ROWS + 1))
    with pytest.raises(InputError, match="16,384 columns"):
        read("1;" * 20_000)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match=f"{MAX_BYTES:,} bytes"):
        read_table(tmp_path / "huge.csv")


PIECES = (
    *',;\t| \n\n\n\r"#\0.-\x1b',
    *("1", "512.3", "1,234", "1e999", "5 N", "(N)", "yes", "Mean", "s", "n/a", "'\\ud800", "é"),
    *("specimen", "value", "broke", "target", "unit", "Time", "sep=", '{"value":', "}"),
)


@st.composite
def damaged_exports(draw):
    data = draw(st.sampled_from(EXPORTS)).read_bytes()
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.integers(0, 40)) :]


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.binary() | st.lists(st.sampled_from(PIECES), min_size=4).map("".join) | damaged_exports(),
    st.sampled_from([None, None, "2", "Fmax.", "Maximum Force"]),
)
def test_no_bytes_raise_anything_but_an_input_error(read, content, column):
    with suppress(InputError):
        table = read(content, column=column)
        assert len({result.specimen for result in table.results}) == len(table.rows)
        assert all(caveat.message.isprintable() for caveat in table.caveats)


HEADINGS = ["specimen", "value", "force", "width", "count", "broke", "target (N)", "order", "x"]
CELLS = '0|1|2|40|512.3|1,234|-1|1e15|²|F|C|yes|no|n/a|Mean|----|"||5 N'


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=1, max_size=4, unique=True),
    st.lists(st.lists(st.sampled_from(CELLS.split("|")), min_size=4, max_size=4), max_size=6),
    st.sampled_from([Layout(), Layout(geometry="rectangle", sizes=("width=4", "thickness=3"))]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.integers(0, 6),
)
def test_no_table_that_is_being_written_upsets_the_follower(names, rows, layout, encoding, cut):
    lines = (";".join(row[: len(names)]) + "\r\n" for row in (names, *rows))
    data = "".join(lines).encode(encoding)
    ended = ended_lines(data[: len(data) - cut])
    assert data.startswith(ended)
    assert ended.decode(encoding)[-1:] in ("", "\r", "\n")
    with suppress(InputError):
        if reading := read_past_faults(ended, layout, None):
            specimens = [result.specimen for result in reading.table.results]
            assert len(set(specimens)) == len(reading.table.rows)
