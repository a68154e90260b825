"""Grouped tables, in which one row stands for several specimens."""

import re
from collections.abc import Sequence
from itertools import chain, repeat

from msgspec.structs import replace

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt, plural
from ..model import MAX_ROWS, Table
from .labels import make_unique

# "1.000" is left out: it is one in some countries, and a thousand in others.
_WHOLE = re.compile(r"([0-9]{1,18})(?:[.,]00?)?")


def whole_number(text: str) -> int | None:
    match = _WHOLE.fullmatch(text.strip())
    return int(match[1]) if match else None


def read_counts(cells: Sequence[str], lines: Sequence[int], title: str) -> list[int]:
    """How many specimens each row stands for."""
    counts, total = [], 0
    for text, line in zip(cells, lines, strict=True):
        count = whole_number(text)
        if count is None:
            raise InputError(
                f"row {line}: {excerpt(text) if text.strip() else 'a blank'} in {title} is not a "
                "number of specimens; write a whole number in digits alone, or give "
                "--count-column none if each row is one specimen"
            )
        total += count
        if total > MAX_ROWS:
            raise InputError(
                f"row {line}: {title} adds up to more than the limit of {MAX_ROWS:,} specimens; "
                "split the table, or give --count-column none if each row is one specimen"
            )
        counts.append(count)
    return counts


def expand(table: Table, counts: Sequence[int], title: str) -> Table:
    """Repeat each result by its count."""
    if all(count == 1 for count in counts):
        return table
    if table.outcomes == "from-target":
        raise InputError(
            f"--outcome from-target needs the order of testing, but {title} groups the specimens; "
            "add a column that says which broke, or give --count-column none"
        )
    results = list(chain.from_iterable(map(repeat, table.results, counts)))
    if table.named:
        names = make_unique([result.specimen for result in results])
    else:
        names = list(map(str, range(1, len(results) + 1)))
    message = (
        f"{title} was read as the number of specimens in each row: {plural(len(names), 'specimen')}"
        f" in {plural(len(counts), 'row')}. Fits and bounds hold, but δ-records need the order of "
        "testing, which such a table lacks. If each row is one specimen, give --count-column none."
    )
    others = (caveat for caveat in table.caveats if caveat.code != "sorted-by-value")
    return replace(
        table,
        results=[replace(r, specimen=name) for r, name in zip(results, names, strict=True)],
        rows=list(chain.from_iterable(map(repeat, table.rows, counts))),
        caveats=(*others, Caveat("grouped", message)),
        ordered=False,
    )
