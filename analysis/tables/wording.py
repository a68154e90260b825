"""Lists in messages, kept short however long the table is."""

from collections.abc import Sequence

from ...campaign.text import excerpt

_SHOWN = 20


def listing(names: Sequence[str]) -> str:
    return series([excerpt(name, 60) for name in names[:_SHOWN]], len(names))


def row_listing(lines: Sequence[int]) -> str:
    if len(lines) == 1:
        return f"row {lines[0]}"
    return "rows " + series([str(line) for line in lines[:_SHOWN]], len(lines))


def series(items: Sequence[str], total: int | None = None) -> str:
    """Join the first items, and count the rest of `total`."""
    more = (total or len(items)) - len(items[:_SHOWN])
    return ", ".join(items[:_SHOWN]) + (f" and {more:,} more" if more else "")
