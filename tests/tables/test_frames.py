from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from deltarec.common.errors import InputError
from deltarec.tables import Layout, frame_table

COLUMNS = {
    "specimen": ["A1", "A2", "A3"],
    "Strength (MPa)": [512.3, 1.234, 530.0],
    "broke": [True, False, True],
    "lot": [7, None, 8],
    "date": [date(2026, 1, 5)] * 3,
}
TEXT = """specimen,Strength (MPa),broke,lot,date
A1,512.3,yes,7,2026-01-05
A2,1.234,no,,2026-01-05
A3,530,yes,8,2026-01-05
"""
VALUES = COLUMNS["Strength (MPa)"]


def table_of(data, **layout):
    return frame_table(data, Layout(**layout))


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        lambda columns: pd.DataFrame(columns).set_index("specimen"),
        lambda columns: pd.DataFrame(columns).convert_dtypes(),
        lambda columns: pd.DataFrame(columns).astype({"Strength (MPa)": "float32"}),
        lambda columns: pl.DataFrame(columns).cast({"Strength (MPa)": pl.Float32}),
        lambda columns: pl.DataFrame(columns).to_dicts(),
    ],
)
def test_a_frame_is_read_as_its_file_is(read, make):
    table = table_of(make(COLUMNS))
    assert (table.results, table.unit, table.caveats) == (read(TEXT).results, "MPa", ())


@pytest.mark.parametrize("make", [list, tuple, iter, np.array, np.float32, pd.Series, pl.Series])
def test_a_sequence_holds_values(make):
    table = table_of(make(VALUES))
    assert [result.value for result in table.results] == [Decimal(str(x)) for x in VALUES]
    assert (table.named, table.caveats) == (False, ())


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_the_guards_and_flags_apply(make):
    frame = make({"a": [410, 450, 380], "b": ["p", "q", "p"], "qty": [1, 5, 2]})
    table = table_of(frame, column="a", scale=Decimal(2))
    assert {caveat.code for caveat in table.caveats} == {"grouped", "outcome-ignored"}
    assert (len(table.results), table.results[0].value, table.ordered) == (8, 820, False)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([5.0, float("nan"), 6.0], "row 2: .* blank"),
        ([5.0, 6.0, None], "row 3: .* blank"),
        ([5.0, float("inf")], "row 2: .* not a number"),
        ([True, False], "row 1: .* not a number"),
        (pl.DataFrame({"value": [5.0, None], "lot": ["a", None]}), "row 2: .* blank"),
        (pd.DataFrame({"value": [5.0, 6.0], "broke": [True, None]}), "row 2: a blank"),
        (pd.DataFrame([[5.5, 6.5]], columns=["value", "value"]), "several columns"),
        (pl.LazyFrame({"value": [5]}), "collect"),
        (np.ones((3, 2)), "flat sequence"),
        ({"value": [5, 6], "broke": [True]}, "same length"),
        ({5.0, 6.0}, "order of testing"),
        (512.3, "cannot analyse a float"),
    ],
)
def test_refusal(data, message):
    with pytest.raises(InputError, match=message):
        table_of(data)
