"""An analysis in a few plain sentences that can be quoted.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

from itertools import dropwhile

import numpy as np
from numpy.typing import ArrayLike

from ..campaign.state_text import as_sentence, next_target
from ..common.decimals import plain, with_unit
from ..common.text import plural
from ..estimators.strength.basis import CONFIDENCE, SHARES
from ..estimators.strength.least_shape import HIGHEST_FOR_LONG_TEST, SHORT_TEST
from ..studies.model import Analysis, Fit, Level, Test
from .answer import basis_line, basis_sentences, decision_sentence, lots_differ
from .number_format import (
    FAMILIES,
    METHODS,
    figure,
    lower_figure,
    measured,
    percent,
    quantile_name,
    target,
    unit_suffix,
)

_STEPS_IN_A_SENTENCE, _STEPS_IN_A_LINE = 12, 4
_SMALL = 100


def summary(analysis: Analysis) -> list[str]:
    """Every sentence, in order. A campaign in whole steps has its hazards near the start."""
    first, *rest = paragraphs(analysis)
    return [*first, *step_sentences(analysis), *(each for part in rest for each in part)]


def paragraphs(analysis: Analysis) -> list[list[str]]:
    """The decision or else a word on what was tested, then the basis values, then the rest."""
    decision, basis = decision_sentence(analysis), basis_sentences(analysis)
    rest = details(analysis)
    found = [[decision], basis, rest] if decision else [rest[:1], basis, rest[1:]]
    return [paragraph for paragraph in found if paragraph]


def details(analysis: Analysis) -> list[str]:
    """The sentences on all but the decision, the basis values and the hazards."""
    sentences = [_tested(analysis), *_delta_changes(analysis)]
    # A smooth model's estimate is easily misread between whole steps, or for lots that differ.
    misleads = (analysis.step and analysis.basis) or lots_differ(analysis)
    if isinstance(analysis.fit, Fit) and not misleads:
        sentences.append(_model(analysis, analysis.fit))
    if shape := analysis.suggested_min_shape:
        sentences.append(_suggested_shape(shape))
    if isinstance(analysis.test, Test):
        test = analysis.test
        sentences.append(f"Test of fit to {test.family}: p = {figure(test.p_value, 2)}.")
    if number := len(analysis.warnings):
        sentences.append(f"These figures come with {plural(number, 'warning')}.")
    return sentences


def step_levels(analysis: Analysis) -> list[Level]:
    """The forward hazard for each step, from the first event on. Empty without a step."""
    levels = (analysis.forward_hazard or analysis.hazard).levels if analysis.step else []
    return [x for x in dropwhile(lambda level: not level.events, levels) if x.at_risk]


def step_sentences(analysis: Analysis) -> list[str]:
    """For whole steps, the first hazards and both log-likelihoods, where no table can stand."""
    if not step_levels(analysis):
        return []
    hazards = _first_hazards(analysis, _STEPS_IN_A_SENTENCE)
    return [f"The hazard for each step is {hazards}.", *likelihood_sentences(analysis)]


def likelihood_sentences(analysis: Analysis) -> list[str]:
    """Both log-likelihoods of the hazard from δ-records, or nothing before the first record."""
    if (likelihood := analysis.hazard.log_likelihood).open is None:
        return []
    return [
        f"Log-likelihood: {likelihood.open:.4f} with the last record open, "
        f"{likelihood.closed:.4f} with it closed."
    ]


def one_line(analysis: Analysis) -> str:
    """The estimate for the daemon's log."""
    counts, hazard, basis = analysis.counts, analysis.hazard, basis_line(analysis)
    likelihood = hazard.log_likelihood
    if likelihood.open is None:
        return basis or "none yet, for want of a record"
    source = f"from {plural(counts.delta_records, 'δ-record')}"
    source += f" in {plural(counts.specimens, 'specimen')}, log-likelihood {likelihood.open:.3f}"
    if not step_levels(analysis):
        return "; ".join(filter(None, [basis, f"{hazard.kind} hazard {source}"]))
    hazards = f"hazard {_first_hazards(analysis, _STEPS_IN_A_LINE)}"
    return "; ".join(
        filter(None, [hazards, f"{source} open, {likelihood.closed:.3f} closed", basis])
    )


def step_hint(numbers: ArrayLike) -> str | None:
    """A pointer to --step, if these values of a table that was read without it look like counts."""
    values = np.asarray(numbers)
    has_ties = len(np.unique(values)) < len(values)
    if not has_ties or (values % 1).any() or abs(values).max() > _SMALL:
        return None
    return "The values are small whole numbers. If they count steps, such as drops, add --step 1."


def next_step(analysis: Analysis) -> str:
    """What to do with the next specimen, as a sentence."""
    if analysis.pooled:
        return "Each campaign has its own next target."
    shown = None
    if analysis.target is not None:
        shown = f"{target(analysis.target)}{unit_suffix(analysis.unit)}"
    return as_sentence(next_target(analysis.state, shown, analysis.direction))


def _suggested_shape(shape: float) -> str:
    sentence = f"For later lots of this material, the suggested min_shape is {shape:g}"
    if shape <= HIGHEST_FOR_LONG_TEST:
        return f"{sentence}."
    return f"{sentence}, or {HIGHEST_FOR_LONG_TEST:g} for lots of over {SHORT_TEST} specimens."


def _tested(analysis: Analysis) -> str:
    counts, unit, words = analysis.counts, analysis.unit, analysis.words
    is_lower = analysis.direction == "lower"
    tested, delta = plural(counts.specimens, words.item), with_unit(analysis.delta, unit)
    judged = f"judged by {analysis.direction} records with"
    opening = f"Campaign {analysis.campaign} has {tested}, {judged} δ = {delta}."
    if analysis.pooled:
        opening = (
            f"The pool of {plural(len(analysis.pooled), 'campaign')}, {analysis.campaign}, has "
            f"{tested}, each {judged} its own campaign's δ."
        )
    if analysis.record is None:
        return f"{opening} None has {words.broken}." if counts.specimens and is_lower else opening
    record = f"{measured(analysis.record)}{unit_suffix(unit)}"
    kept = (
        f"{plural(counts.delta_records, 'δ-record')}, among them {plural(counts.records, 'record')}"
    )
    if not is_lower:
        return f"{opening} The highest value is {record}. That gives {kept}."
    share = percent(
        counts.broken / counts.specimens, 2 if 2 * counts.broken < counts.specimens else 3
    )
    broke = f"{counts.broken:,} {words.broke}{' at some step' if analysis.step else ''} ({share})"
    return f"{opening} {broke}, the {words.least} at {record}. That gives {kept}."


def _first_hazards(analysis: Analysis, most: int) -> str:
    """Such as: 0.25 at 1, 0.5 at 2, …"""
    levels = step_levels(analysis)
    shown = [f"{figure(level.estimate, 3)} at {plain(level.value)}" for level in levels[:most]]
    more = f", and so on to {plain(levels[-1].value)}" if len(levels) > most else ""
    return f"{', '.join(shown)}{more}{unit_suffix(analysis.unit)}"


def _delta_changes(analysis: Analysis) -> list[str]:
    changes = [
        f"from {plain(each.old)} to {with_unit(each.new, analysis.unit)} after specimen "
        f"{each.after:,}"
        for each in analysis.delta_changes
    ]
    more = f", and {plural(len(changes) - 3, 'more time')}" if len(changes) > 3 else ""
    return [f"δ changed {', then '.join(changes[:3])}{more}."] if changes else []


def _model(analysis: Analysis, fit: Fit) -> str:
    """The fit's first quantile. Its bound is left out where it would rival a basis value."""
    first, unit = fit.quantiles[0], unit_suffix(analysis.unit)
    name, model = quantile_name(first.p), f"By a {FAMILIES[fit.family]} model"
    estimate = f"{figure(first.estimate)}{unit} ({name})"
    reach = "of specimens survive up to" if analysis.basis else "of values are at least"
    estimated = f"{model}, an estimated {percent(1 - first.p)} {reach} {estimate}."
    if analysis.basis and first.p in SHARES.values() and first.confidence == CONFIDENCE:
        return estimated
    return (
        f"{estimated} With {percent(first.confidence)} confidence, {name} is at least "
        f"{lower_figure(first.lower)}{unit} (one-sided, {METHODS[first.method]}), but only if "
        "that model holds in the lower tail."
    )
