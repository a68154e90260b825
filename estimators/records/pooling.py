"""The counts of several independent sequences from one population."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ...common.errors import InputError
from .counts import Counts, check_counts, level_span, tabulate, window_rows


def pool_counts(sequences: Iterable[Counts]) -> Counts:
    """Add up V and N level by level, as independent sequences add their log-likelihoods.

    One sequence leaves few specimens at risk on each level, however long it runs. Pooling is what
    narrows the intervals. The sequences may differ in δ, and the pool has the smallest k.

    The table spans all the sequences' tables. The first break of a lower sequence is at risk on
    every level above it, also beyond its own table: without it, those hazards would be too high.

    >>> from deltarec.estimators import delta_records
    >>> runs = [[1, 3, 2], [2, 2, 3]]
    >>> pool = pool_counts(delta_records(r, 2, direction="upper", origin=1).counts() for r in runs)
    >>> pool.events.tolist(), pool.at_risk().tolist()
    ([1, 3, 2], [5, 5, 2])
    """
    parts = [part for counts in _read(sequences) for part in counts.sequences]
    if len(parts) == 1:
        return parts[0]
    first, direction = parts[0], parts[0].direction
    windows = sum((Counter(part.windows) for part in parts), Counter[tuple[int, int | None]]())
    ends = [level for part in parts for level in (*part.levels[:1], *part.levels[-1:])]
    sparse = any(part.sparse for part in parts)
    levels = (
        tuple(sorted({level for level, _ in windows}))
        if sparse or not ends
        else level_span(min(ends), max(ends), first.resolution)
    )
    events, at_risk = tabulate(windows, levels, direction)
    closed = at_risk.copy()
    records = [(p.record_level, p.last_edge) for p in parts if p.record_level is not None]
    for level, edge in records:
        closed[window_rows(levels, level, edge, direction)] += 1
    for column in (events, at_risk, closed):
        column.flags.writeable = False
    extreme = min if direction == "lower" else max
    return replace(
        first,
        levels=levels,
        events=events,
        at_risk_open=at_risk,
        at_risk_closed=closed,
        k=min(part.k for part in parts),
        specimens=sum(part.specimens for part in parts),
        records=sum(part.records for part in parts),
        record_level=extreme((level for level, _ in records), default=None),
        last_edge=None,
        windows=dict(windows),
        sparse=sparse,
        parts=tuple(parts),
    )


def _read(sequences: Iterable[Counts]) -> list[Counts]:
    listed = list(sequences) if isinstance(sequences, Iterable) else []
    if not listed:
        raise InputError("sequences must list at least one Counts: delta_records(...).counts()")
    for counts in listed:
        check_counts(counts)
        for name in ("direction", "resolution", "origin"):
            if (theirs := getattr(counts, name)) != (ours := getattr(listed[0], name)):
                raise InputError(
                    f"the sequences differ in {name}, {ours} and {theirs}, so their levels cannot "
                    f"be added; give them all one {name}"
                )
    return listed
