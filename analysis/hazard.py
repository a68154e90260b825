"""The δ-record hazard table of an analysis, and the test of fit that rests on it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from msgspec import UNSET

from .. import estimators
from ..campaign.levels import k_of, level_of
from ..common.caveat import Caveat
from ..common.decimals import plain
from ..common.errors import InputError
from ..estimators import Counts
from ..estimators.arguments import Progress
from ..estimators.counts import count_windows, window_edge
from ..estimators.smoothing import LEAST_EVENTS
from .model import Estimate, Hazard, Level, LogLikelihood, Test, Totals
from .observations import Observations
from .options import Options

LIVE_LEVELS = 2000


def level_counts(
    observations: Observations, totals: Totals, *, live: bool
) -> tuple[Counts, list[Caveat]]:
    """Too many levels are an error or, if `live`, only those that hold events are listed."""
    running_counts, state = observations.running_counts, observations.state
    rule = state.rule
    width = running_counts.resolution
    first, record = (
        None if x is None else level_of(x, width)
        for x in (running_counts.first_break, state.record)
    )
    k, origin = k_of(rule.delta, width), level_of(rule.origin, width)
    if any(level < origin for level, _ in running_counts.windows):
        raise InputError(
            f"a value lies below the origin {plain(rule.origin)}; give a lower --origin"
        )
    tabulate = partial(
        count_windows,
        running_counts.windows,
        direction=rule.direction,
        k=k,
        resolution=width,
        origin=rule.origin,
        first_level=first,
        record_level=record,
        last_edge=window_edge(state.target, width, rule.direction),
        specimens=totals.specimens - totals.inconclusive,
        records=totals.records,
    )
    span = 0
    if first is not None and record is not None:
        span = 1 + (record - origin if rule.direction == "upper" else first + k - record)
    if not live or span <= LIVE_LEVELS:
        return tabulate(), []
    warning = Caveat(
        "too-many-levels",
        f"The hazard table would have {span:,} levels, so it lists only those that hold a break, "
        f"up to {LIVE_LEVELS:,} nearest the record. Void any false value, or use a coarser "
        "resolution.",
    )
    return tabulate(sparse=True), [warning]


def hazard_table(counts: Counts, options: Options, progress: Progress | None) -> Hazard:
    last, seen = options.last_record, bool(counts.events.any())
    rows = slice(None)
    if counts.sparse:
        rows = slice(LIVE_LEVELS) if counts.direction == "lower" else slice(-LIVE_LEVELS, None)
    if options.interval == "exact" and seen:
        intervals = estimators.exact_intervals(counts, options.confidence, last, progress)
    else:
        intervals = estimators.anytime_intervals(counts, options.confidence)
    arrays = (
        counts.events,
        counts.at_risk(last),
        counts.hazards(last),
        intervals.lower,
        intervals.upper,
    )
    columns: list[Sequence[Any]] = [counts.edges[rows], *(array[rows].tolist() for array in arrays)]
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
    replicates = {} if options.replicates is None else {"replicates": options.replicates}
    test = estimators.goodness_of_fit(
        counts,
        options.test,
        last_record=options.last_record,
        seed=options.seed,
        progress=progress,
        **replicates,
    )
    statistic = test.statistic if math.isfinite(test.statistic) else None
    facts = (test.p_value, test.monte_carlo_error, test.replicates, test.seed)
    return Test(test.family, test.parameters, statistic, *facts), []
