"""An analysis as titled tables of plain text, for a terminal or a report to lay out."""

from collections.abc import Sequence
from itertools import groupby

from msgspec import UNSET, Struct

from ..common.decimals import plain, with_unit
from ..estimators.strength import DistributionFreeBound
from ..estimators.strength.assumptions.checks import p_text
from ..estimators.strength.basis import FITTED_FROM
from ..studies.model import Analysis, Estimate, Fit, Hazard, Level, Test
from .number_format import (
    FAMILIES,
    METHODS,
    figure,
    interval,
    lower_figure,
    measured,
    parameters,
    percent,
    quantile_name,
    unit_suffix,
)
from .summary import likelihood_sentences, next_step, step_levels

MAX_ROWS = 200

_ANYTIME = "anytime-valid, so they hold however often one looks"
_INTERVALS = {
    "anytime": f"{_ANYTIME}, and on the open counts",
    "exact": "the paper's, by inverting the estimator's law as if the next k hazards equalled the "
    "level's own; they cover less where the hazard drops, and need final counts",
}


class Section(Struct, frozen=True):
    """Users' text in it is as it came: escape it for wherever it goes."""

    title: str
    columns: Sequence[str]
    """Empty for a list of names and values."""
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


def sections(analysis: Analysis) -> list[Section]:
    """Every table that these data have something for."""
    curve = curve_section(analysis)
    return [state_section(analysis), *estimate_sections(analysis), *([curve] if curve else [])]


def estimate_sections(analysis: Analysis) -> list[Section]:
    """The estimates and their checks, but for the curve, which has a row for every value."""
    found = []
    if strength := strength_section(analysis):
        found.append(strength)
    if isinstance(analysis.fit, Fit):
        found.append(_comparison(analysis.fit))
    if analysis.forward_hazard and analysis.forward_hazard.levels:
        found.append(_forward_hazard(analysis, analysis.forward_hazard.levels))
    if analysis.hazard.levels:
        found.append(hazard_section(analysis))
    if isinstance(analysis.test, Test):
        found.append(_test(analysis.test))
    return [*found, _checks(analysis)] if analysis.counts.broken else found


def step_section(analysis: Analysis, most_rows: int = MAX_ROWS) -> Section | None:
    """What a campaign in whole steps leads with: each step's hazard, and both log-likelihoods."""
    if not (levels := step_levels(analysis)):
        return None
    shown, is_lower = levels[:most_rows], analysis.direction == "lower"
    columns = [_level_name(analysis), "Failed" if is_lower else "Events", "At risk", "Hazard"]
    columns.append(f"{percent(analysis.confidence)} interval")
    rows = [_level(level)[: len(columns)] for level in shown]
    note = "The hazard is the chance of a value at a step, among those that reach it."
    if is_lower:
        note = "The hazard is the chance of failing at a step, once it is reached."
    if (first := levels[0].value) > (analysis.step or 0):
        note += f" Below {plain(first)}, it is estimated at 0."
    if is_lower:
        reverse = {level.value: level.estimate for level in analysis.hazard.levels}
        columns.append("Reversed")
        rows = [[*row, figure(reverse.get(x.value))] for row, x in zip(rows, shown, strict=True)]
        note += " The reversed hazard and the log-likelihoods are from the δ-records alone."
    if len(shown) < len(levels):
        note += f" These are the first {len(shown):,} of {len(levels):,} steps."
    return Section("Hazard for each step", columns, rows, [note, *likelihood_sentences(analysis)])


def strength_section(analysis: Analysis) -> Section | None:
    """The table of quantiles: by the fit if there is one, and with no model."""
    if isinstance(analysis.fit, Fit):
        return _quantiles(analysis, analysis.fit)
    is_wanted = analysis.direction == "lower" and analysis.counts.specimens
    return _model_free(analysis) if is_wanted else None


def state_section(analysis: Analysis) -> Section:
    counts, unit = analysis.counts, analysis.unit
    record = analysis.record
    width = "one step" if analysis.level_name == "step" else with_unit(analysis.resolution, unit)
    rows = [
        ("Record", "none yet" if record is None else f"{measured(record)}{unit_suffix(unit)}"),
        ("Next", next_step(analysis)),
        ("Levels", f"{width} wide, so k = {analysis.k}"),
        ("Entries in the log", f"{analysis.sequence:,}"),
    ]
    for name in ("inconclusive", "excluded", "held", "voided", "rejected"):
        if number := getattr(counts, name):
            rows.append((name.capitalize(), f"{number:,}"))
    if chance := analysis.next_break:
        credible = f"two-sided {percent(analysis.confidence)} credible interval"
        span = interval(chance.lower, chance.upper, 2)
        rows.append(
            ("Chance of a δ-record next", f"{figure(chance.estimate, 2)} ({credible} {span})")
        )
    return Section("State", (), rows)


def _quantiles(analysis: Analysis, fit: Fit) -> Section:
    rows = [
        (quantile_name(q.p), figure(q.estimate), lower_figure(q.lower), _free(q.distribution_free))
        for q in fit.quantiles
    ]
    note = (
        f"Lower bounds are one-sided, at {percent(analysis.confidence)} confidence: by "
        f"{METHODS[fit.quantiles[0].method]} under the model, and by an order statistic with none."
    )
    name = analysis.words.quantity.capitalize()
    spans = ", ".join(f"{key} {interval(*ends)}" for key, ends in fit.intervals.items())
    free = [q.distribution_free for q in fit.quantiles]
    return Section(
        f"{name}{_in_unit(analysis)}: {FAMILIES[fit.family]}, {parameters(fit.parameters)}",
        ("Quantile", "Estimate", "Lower bound", "Lower bound, no model"),
        rows,
        [
            f"{percent(analysis.confidence)} intervals: {spans}.",
            note,
            *_bound_notes(analysis, free),
        ],
    )


def _model_free(analysis: Analysis) -> Section:
    bounds = analysis.distribution_free
    note = f"One-sided, at {percent(analysis.confidence)} confidence, by an order statistic."
    if analysis.fit is UNSET and analysis.counts.broken >= FITTED_FROM:
        note += " A model (--fit weibull) gives estimates, and needs fewer specimens."
    return Section(
        f"{analysis.words.quantity.capitalize()}{_in_unit(analysis)}, with no model",
        ("Quantile", "Lower bound"),
        [(quantile_name(bound.p), _free(bound)) for bound in bounds],
        [note, *_bound_notes(analysis, bounds)],
    )


def _free(bound: DistributionFreeBound) -> str:
    if bound.lower is None:
        return f"needs {bound.specimens_needed:,} specimens"
    return f"{'* ' if bound.stand_in else ''}{lower_figure(bound.lower)}"


def _bound_notes(analysis: Analysis, bounds: Sequence[DistributionFreeBound]) -> list[str]:
    words, notes = analysis.words, []
    if any(bound.stand_in for bound in bounds):
        notes.append(
            f"* The {words.event} that this needs was not seen, so the {words.level} at which "
            "tests stopped stands in for it. That is safe, but can be very low."
        )
    if analysis.step and analysis.basis:
        notes.append("Few fail below a bound, but many may fail at it: quote the basis values.")
    return notes


def _comparison(fit: Fit) -> Section:
    rows = [
        (FAMILIES[s.family], parameters(s.parameters), f"{s.log_likelihood:.3f}", f"{s.aic:.2f}")
        for s in fit.comparison
    ]
    note = "A lower AIC is better; a difference under 2 means little."
    return Section(
        "Models compared", ("Family", "Parameters", "Log-likelihood", "AIC"), rows, [note]
    )


def _forward_hazard(analysis: Analysis, levels: Sequence[Level]) -> Section:
    notes = [
        "The chance that a specimen which reaches a level fails within it: "
        "P(X = level | X ≥ level). It uses the survivors too.",
        f"Intervals are two-sided, one level at a time: {_ANYTIME}.",
    ]
    shown, on_length = _shortened(levels, lowest=True)
    interval_name = f"{percent(analysis.confidence)} interval"
    columns = (
        _level_name(analysis),
        analysis.words.broke.capitalize(),
        "At risk",
        "Hazard",
        interval_name,
    )
    return Section("Forward hazard by level", columns, _level_rows(shown), notes + on_length)


def _shortened(levels: Sequence[Level], *, lowest: bool) -> tuple[Sequence[Level], list[str]]:
    """The levels to show, and the notes on what is missing from them."""
    shown, notes = levels, []
    if len(levels) > MAX_ROWS:
        shown = [level for level in levels if level.events]
        shown = shown[:MAX_ROWS] if lowest else shown[-MAX_ROWS:]
        notes.append(
            f"Of {len(levels):,} levels, the {len(shown)} nearest the record that hold "
            "events are shown; --json has all."
        )
    if any(level.estimate is None or level.lower is None for level in shown):
        notes.append("A dash means that the level has no count to carry that figure.")
    return shown, notes


def hazard_section(analysis: Analysis) -> Section:
    """The paper's table, from the δ-records alone."""
    hazard = analysis.hazard
    confidence, reverse = percent(analysis.confidence), hazard.kind == "reversed"
    name = "Reversed hazard" if reverse else "Hazard"
    columns = [_level_name(analysis), "Events", "At risk", name, f"{confidence} interval"]
    notes = [
        "The reversed hazard is P(X = level | X ≤ level), not the ordinary hazard: of "
        "the specimens that fail at a level or below, the share that fail within it."
        if reverse
        else "The hazard is P(X = level | X ≥ level).",
        f"Intervals are two-sided, one level at a time: {_INTERVALS[hazard.interval]}.",
    ]
    notes += likelihood_sentences(analysis)
    for column, note in _extra_columns(hazard, name.lower(), confidence):
        columns.append(column)
        notes.append(note)
    levels, on_length = _shortened(hazard.levels, lowest=reverse)
    title = f"{name} from δ-records (last record {hazard.last_record})"
    return Section(title, columns, _level_rows(levels), notes + on_length)


def _extra_columns(hazard: Hazard, name: str, confidence: str) -> list[tuple[str, str]]:
    extras = []
    if hazard.monotone is not UNSET:
        note = (
            f"{hazard.monotone.capitalize()}: the constraint is on the {name}, as the value grows."
        )
        extras.append((hazard.monotone.capitalize(), note))
    if hazard.prior is not UNSET:
        prior = f"Beta({figure(hazard.prior[0])}, {figure(hazard.prior[1])})"
        note = f"Posterior: the mean and two-sided {confidence} credible interval, from {prior}."
        extras.append(("Posterior", note))
    if hazard.bandwidth is not UNSET:
        note = (
            f"Smooth: the {name} rate for each unit of value, at bandwidth "
            f"{figure(hazard.bandwidth)}, with an approximate two-sided {confidence} "
            "Jeffreys interval."
        )
        extras.append(("Smooth", note))
    return extras


def _level_rows(levels: Sequence[Level]) -> list[list[str]]:
    """A row for each level, but one for each run of levels that have nothing to tell apart."""
    rows: list[list[str]] = []
    for (is_empty, _), group in groupby(levels, lambda x: (_is_empty(x), x.upper is None)):
        run = list(group)
        rows += [_empty_run(run)] if is_empty and len(run) > 1 else map(_level, run)
    return rows


def _is_empty(level: Level) -> bool:
    """It has no event, and none of the estimates that borrow from other levels or a prior."""
    extras = (level.monotone, level.posterior, level.smooth)
    return not level.events and all(x is UNSET for x in extras)


def _empty_run(run: Sequence[Level]) -> list[str]:
    """The widest of the levels' intervals holds for each of them."""
    first, last = run[0], run[-1]
    at_risk = " to ".join(dict.fromkeys(f"{level.at_risk:,}" for level in (first, last)))
    widest = max(run, key=lambda level: level.upper or 0)
    return [f"{plain(first.value)} to {plain(last.value)}", "0", at_risk, *_level(widest)[3:]]


def _level(level: Level) -> list[str]:
    row = [plain(level.value), f"{level.events:,}", f"{level.at_risk:,}", figure(level.estimate)]
    row.append(interval(level.lower, level.upper))
    if level.monotone is not UNSET:
        row.append(figure(level.monotone))
    return row + [_with_interval(x) for x in (level.posterior, level.smooth) if x is not UNSET]


def _with_interval(x: Estimate) -> str:
    bounds = "" if x.estimate is None else f" ({interval(x.lower, x.upper, 2)})"
    return f"{figure(x.estimate, 3)}{bounds}"


def _test(test: Test) -> Section:
    impossible = "none: the sample is impossible under this hypothesis"
    rows = [
        ("Parameters", parameters(test.parameters)),
        ("−2 log LR", impossible if test.statistic is None else f"{test.statistic:.4f}"),
        (
            "p-value",
            f"{figure(test.p_value, 3)} (Monte Carlo error {figure(test.monte_carlo_error, 1)})",
        ),
    ]
    note = f"A parametric bootstrap of {test.replicates:,} replicates, with seed {test.seed}."
    return Section(f"Test of fit: {test.family}", (), rows, [note])


def curve_section(analysis: Analysis) -> Section | None:
    """The product-limit estimate. None before the first break."""
    if not (steps := analysis.failure_probability):
        return None
    confidence = percent(analysis.confidence)
    rows = [
        (
            *(measured(step.value), f"{step.events:,}", f"{step.at_risk:,}"),
            *(figure(step.hazard), figure(step.estimate), interval(step.lower, step.upper)),
        )
        for step in steps[:MAX_ROWS]
    ]
    notes = ["Product-limit estimate. Intervals are two-sided, one row at a time, by beta product."]
    if len(steps) > MAX_ROWS:
        notes.append(f"The lowest {MAX_ROWS} of {len(steps):,} values are shown; --json has all.")
    broke = analysis.words.broke.capitalize()
    columns = (broke, "At risk", "Forward hazard", "Probability", f"{confidence} interval")
    title = "Failure probability and forward hazard, from all specimens"
    if analysis.direction == "upper":
        columns = ("Events", "At risk", "Hazard", "Share at or below", columns[-1])
        title = "Distribution and hazard, from all values"
    return Section(title, (f"Value{_in_unit(analysis)}", *columns), rows, notes)


def _checks(analysis: Analysis) -> Section:
    names = {
        "drift": "Drift over test order",
        "lot": "Lots differ",
        "rig": "Rigs differ",
        "campaign": "Campaigns differ",
    }
    rows = [
        (
            names[name],
            f"not tested: {check.reason}" if check.p_value is None else p_text(check.p_value),
        )
        for name, check in analysis.checks.items()
    ]
    return Section("Checks that the results are from one population", (), rows)


def _level_name(analysis: Analysis) -> str:
    return f"{'Step' if analysis.level_name == 'step' else 'Level from'}{_in_unit(analysis)}"


def _in_unit(analysis: Analysis) -> str:
    return f" ({analysis.unit})" if analysis.unit else ""
