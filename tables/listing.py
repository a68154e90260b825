"""Lists in messages, kept short however long the table is."""

from collections.abc import Iterable, Sequence
from itertools import islice

from ..common.text import excerpt

_SHOWN = 30


def listing(names: Sequence[str]) -> str:
    return series((excerpt(name, 60) for name in names), len(names))


def row_listing(lines: Sequence[int]) -> str:
    return ("row " if len(lines) == 1 else "rows ") + series(map(str, lines), len(lines))


def series(items: Iterable[str], total: int) -> str:
    more = f" and {total - _SHOWN:,} more" if total > _SHOWN else ""
    return ", ".join(islice(items, _SHOWN)) + more
