"""The hazard tables of an analysis, and the test of fit on the one from δ-records."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from ... import estimators
from ...campaign.levels import level_of, lower_edge
from ...common.caveat import Caveat
from ...common.decimals import plain, with_unit
from ...common.errors import InputError
from ...estimators import Counts
from ...estimators.arguments import Integers, Progress, read_alpha
from ...estimators.forward import forward_counts
from ...estimators.records.anytime import anytime_bounds
from ...estimators.records.counts import MAX_LEVELS, NoTestError, count_windows, window_edge
from ...estimators.records.smoothing import LEAST_EVENTS
from ..model import Estimate, ForwardHazard, Hazard, Level, LogLikelihood, Test
from ..options import Options
from ..sources.observations import Observations
from ..sources.running_counts import INCONCLUSIVE, RECORD, SpecimenArrays

LIVE_LEVELS = 2000


def level_counts(
    observations: Observations, arrays: SpecimenArrays, *, live: bool, k: int | None = None
) -> Counts:
    """Too many levels are an error or, if `live`, only those that hold events are listed.

    Each specimen has the window of its own δ. With `k`, none is wider than that.
    """
    if observations.parts:
        return _pooled_counts(observations.parts, live=live)
    running_counts, state = observations.running_counts, observations.state
    rule, width = state.rule, running_counts.resolution
    windows = running_counts.windows(rule.direction, k)
    first, record = (
        None if x is None else level_of(x, width)
        for x in (running_counts.first_break, state.record)
    )
    origin = level_of(rule.origin, width)
    if any(level < origin for level, _ in windows):
        raise InputError(
            f"a value lies below the origin {plain(rule.origin)}; give a lower --origin"
        )
    if k is None:
        k = k_within(rule.delta, width)
    else:
        rule = replace(rule, delta=lower_edge(k + 1, width))
    span = 0
    if first is not None and record is not None and rule.direction == "lower":
        # The table ends k levels above `first`, and must reach the windows of an earlier, wider δ.
        widest = k_within(max(running_counts.deltas), width)
        edges = (min(edge, first + widest) for _, edge in windows if edge is not None)
        first = max(first, max(edges, default=first) - k)
        span = 1 + first + k - record
    elif record is not None:
        span = 1 + record - origin
    return count_windows(
        windows,
        direction=rule.direction,
        k=k,
        resolution=width,
        origin=rule.origin,
        first_level=first,
        record_level=record,
        last_edge=window_edge(rule.near_limit(state.record), width, rule.direction),
        specimens=int((arrays.outcomes != INCONCLUSIVE).sum()),
        records=int((arrays.outcomes == RECORD).sum()),
        sparse=live and span > LIVE_LEVELS,
    )


def _pooled_counts(parts: Sequence[Observations], *, live: bool) -> Counts:
    tables = (level_counts(part, part.running_counts.arrays(), live=live) for part in parts)
    return estimators.pool_counts(tables)


def k_within(delta: Decimal, width: Decimal) -> int:
    """The paper's k for the whole levels that fit in a δ."""
    return max(level_of(delta, width) - 1, 0)


def sparse_warning(counts: Counts) -> list[Caveat]:
    message = (
        f"The hazard table would have more than {LIVE_LEVELS:,} levels, so it lists only those "
        "that hold an event, nearest the record first. Void any false value, or use a coarser "
        "resolution."
    )
    return [Caveat("too-many-levels", message)] if counts.sparse else []


def single_k_counts(
    observations: Observations, arrays: SpecimenArrays, counts: Counts, options: Options
) -> tuple[Counts, list[Caveat]]:
    """The counts for the exact interval and the tests of fit, which need one δ throughout."""
    state, width = observations.state, counts.resolution
    deltas = observations.running_counts.deltas | {state.rule.delta}
    is_wanted = options.interval == "exact" or options.test is not None
    if is_wanted and observations.parts:
        raise InputError(
            "--test and --interval exact rest on the law of one sequence of records; "
            "leave them out of a pool, or give one --campaign"
        )
    if len(deltas) == 1 or not is_wanted:
        return counts, []
    if min(deltas) < width:
        raise InputError(
            f"δ was once {plain(min(deltas))}, less than a level, and --test and --interval exact "
            "need a level within the smallest δ; give a finer --resolution"
        )
    k = k_within(min(deltas), width)
    message = (
        "δ changed during the campaign, and the paper's exact interval and tests of fit need a "
        f"single k. They use the smallest δ, {with_unit(min(deltas), state.rule.unit)} (k = {k}), "
        "and leave out the near-records beyond it."
    )
    return level_counts(observations, arrays, live=counts.sparse, k=k), [
        Caveat("smallest-delta", message)
    ]


def forward_table(
    observations: Observations,
    arrays: SpecimenArrays,
    counts: Counts,
    options: Options,
    *,
    live: bool,
) -> ForwardHazard:
    rows = slice(LIVE_LEVELS if live else None)
    # Without an order of testing, the recomputed targets are not those that the rig had.
    limits = arrays.limits if observations.ordered else np.full(len(arrays.values), np.inf)
    table = forward_counts(
        *(arrays.values, arrays.broke, None, limits),
        resolution=counts.resolution,
        step=observations.state.rule.step,
        levels=counts.levels[rows],
        most_levels=LIVE_LEVELS if live else MAX_LEVELS,
    )
    events, at_risk = table.events[rows], table.at_risk[rows]
    columns = (*_counted(events, at_risk), *_anytime(events, at_risk, options.confidence))
    return ForwardHazard([Level(*row) for row in zip(table.edges[rows], *columns, strict=True)])


def hazard_table(counts: Counts, options: Options, progress: Progress | None) -> Hazard:
    last, seen = options.last_record, bool(counts.events.any())
    rows = slice(None)
    if counts.sparse:
        rows = slice(LIVE_LEVELS) if counts.direction == "lower" else slice(-LIVE_LEVELS, None)
    events = counts.events[rows]
    columns = [counts.edges[rows], *_counted(events, counts.at_risk(last)[rows])]
    if options.interval == "exact" and seen:
        intervals = estimators.exact_intervals(counts, options.confidence, last, progress)
        columns += [ends.tolist()[rows] for ends in (intervals.lower, intervals.upper)]
    else:
        columns += _anytime(events, counts.at_risk_open[rows], options.confidence)
    extras, notes = _extras(counts, options) if seen else ({}, {})
    for name in ("monotone", "posterior", "smooth"):
        columns.append(extras.get(name) or [UNSET] * len(columns[0]))
    likelihood = LogLikelihood(None, None)
    if seen:
        likelihood = LogLikelihood(
            *(counts.max_log_likelihood(end) + 0.0 for end in ("open", "closed"))
        )
    levels = [Level(*row) for row in zip(*columns, strict=True)]
    return Hazard(counts.kind, last, likelihood, levels, options.interval, **notes)


def _counted(events: Integers, at_risk: Integers) -> list[list[Any]]:
    """V, N and V / N. Lists, since masked arrays would cost a small table most of its time."""
    v, n = events.tolist(), at_risk.tolist()
    return [v, n, [each / of if of else None for each, of in zip(v, n, strict=True)]]


def _anytime(events: Integers, at_risk: Integers, confidence: float) -> list[list[Any]]:
    bounds = anytime_bounds(events, at_risk, read_alpha(confidence))
    seen = at_risk.tolist()
    return [[x if n else None for x, n in zip(ends.tolist(), seen, strict=True)] for ends in bounds]


def _extras(counts: Counts, options: Options) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The columns that were asked for, and the fields of `Hazard` that record how."""
    last, confidence = options.last_record, options.confidence
    columns: dict[str, list[Any]] = {}
    notes: dict[str, Any] = {}
    if options.monotone:
        columns["monotone"] = estimators.monotone_hazards(counts, options.monotone, last).tolist()
        notes["monotone"] = options.monotone
    if options.prior:
        posterior = estimators.posterior_hazards(counts, options.prior, confidence, last)
        credible = posterior.intervals
        columns["posterior"] = _estimates(posterior.mean, credible.lower, credible.upper)
        notes["prior"] = options.prior
    if _wants_smooth(options) and counts.events.sum() >= LEAST_EVENTS:
        smooth = estimators.smooth_hazard(counts, options.bandwidth, confidence, last)
        columns["smooth"] = _estimates(smooth.rate, smooth.lower, smooth.upper)
        notes["bandwidth"] = smooth.bandwidth
    return columns, notes


def smoothing_warning(counts: Counts, options: Options) -> list[Caveat]:
    message = f"There is no smooth hazard: the table has fewer than {LEAST_EVENTS} events."
    too_few = _wants_smooth(options) and counts.events.sum() < LEAST_EVENTS
    return [Caveat("no-smooth-hazard", message)] if too_few else []


def _wants_smooth(options: Options) -> bool:
    return options.smooth or options.bandwidth is not None


def _estimates(*arrays: Any) -> list[Estimate]:
    return [Estimate(*row) for row in zip(*(array.tolist() for array in arrays), strict=True)]


def test_of_fit(
    counts: Counts, options: Options, progress: Progress | None
) -> tuple[Test | None, list[Caveat]]:
    assert options.test is not None
    if not counts.events.any():
        return None, [Caveat("no-test", "There is no test of fit, since there is no δ-record yet.")]
    try:
        test = estimators.goodness_of_fit(
            counts,
            options.test,
            last_record=options.last_record,
            progress=progress,
            **options.bootstrap,
        )
    except NoTestError as error:
        return None, [Caveat("no-test", f"There is no test of fit: {error}.")]
    statistic = test.statistic if math.isfinite(test.statistic) else None
    facts = (test.p_value, test.monte_carlo_error, test.replicates, test.seed)
    return Test(test.family, test.parameters, statistic, *facts), []
