"""Noticing a table that mixes several populations, such as test temperatures."""

from collections.abc import Iterator, Sequence

from ...common.caveat import Caveat
from ...common.text import excerpt, shell_word
from ..cells.outcomes import suggests_outcome
from ..model import LabelColumn, Table, cell
from ..structure.body import Body
from ..structure.columns import ColumnRoles
from ..structure.header import Header
from ..structure.selection import comparable

_MOST_LABELS = 12
_FEWEST_ROWS_A_LABEL = 3
_SIGNIFICANCE = 0.0025
"""For a whole table, however many columns are tested. A followed file gets several looks."""


def label_columns(body: Body, header: Header, columns: ColumnRoles) -> Iterator[LabelColumn]:
    """The unread columns that divide the rows into a few groups."""
    chosen_by = columns.wanted.keys() - {columns.value, columns.outcome, *columns.details.values()}
    for column in sorted({*columns.unused, *chosen_by}):
        cells = body.column(column)
        codes = {text: comparable(text) for text in dict.fromkeys(cells)}
        labels = {code: text.strip() for text, code in codes.items()}
        is_few = 2 <= len(labels) <= min(_MOST_LABELS, len(cells) / _FEWEST_ROWS_A_LABEL)
        if is_few and not _is_about_outcomes(column, body, header, columns.outcome):
            name = cell(header.names, column)
            is_usable = name.isprintable() and "=" not in name and header.matching(name) == [column]
            by_row = {
                line: labels[codes[text]] for line, text in zip(body.lines, cells, strict=True)
            }
            yield LabelColumn(header.title(column), name if is_usable else str(column + 1), by_row)


def _is_about_outcomes(column: int, body: Body, header: Header, outcome: int | None) -> bool:
    """Whether a column says what became of each specimen, as a status or a remark on a break does.

    Its groups would always differ, and to choose one would be no remedy.
    """
    if suggests_outcome(header, column):
        return True
    cells, outcomes = body.column(column), [] if outcome is None else body.column(outcome)
    return len(set(outcomes)) > 1 and len(set(zip(cells, outcomes, strict=True))) == len(set(cells))


def pooled_groups(table: Table, broke: Sequence[bool]) -> Iterator[Caveat]:
    """Warn of each unread column whose groups differ, by the test that compares lots."""
    if not table.label_columns:
        return
    from ...estimators.strength import check_groups  # SciPy is slow to load, and seldom needed

    values = [float(result.value) for result in table.results]
    significance = _SIGNIFICANCE / len(table.label_columns)
    for column in table.label_columns:
        labels = [column.by_row[row] for row in table.rows]
        check = check_groups(values, broke, groups=labels, significance=significance)
        if check.caveat:
            lowest = check.weaker or ""
            where = shell_word(f"{column.name}={lowest}")
            yield Caveat(
                "groups-pooled",
                f"All rows were taken as one population, but the groups in {column.title} differ: "
                f"{excerpt(lowest) if lowest else 'the one with a blank'} has the lowest values. "
                f"Take one group with --where {where}, or see them side by side with "
                f"`deltarec compare FILE --by {shell_word(column.name)}`.",
            )
