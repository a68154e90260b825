"""An analysis in a few plain sentences that can be quoted.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

from ..campaign.wording import as_sentence, next_target
from ..common.decimals import plain, with_unit
from ..common.text import plural
from ..studies.model import Analysis, Fit, Test
from .answer import basis_sentences, decision_sentence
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


def summary(analysis: Analysis) -> list[str]:
    return [sentence for paragraph in paragraphs(analysis) for sentence in paragraph]


def paragraphs(analysis: Analysis) -> list[list[str]]:
    """The decision first. Without one, the basis values follow a word on what was tested."""
    decision, basis, rest = (
        decision_sentence(analysis),
        basis_sentences(analysis),
        details(analysis),
    )
    found = [[decision], basis, rest] if decision else [rest[:1], basis, rest[1:]]
    return [paragraph for paragraph in found if paragraph]


def details(analysis: Analysis) -> list[str]:
    """All but the decision and the basis values."""
    sentences = [_tested(analysis), *_delta_changes(analysis)]
    if isinstance(analysis.fit, Fit):
        sentences.append(_model(analysis, analysis.fit))
    if isinstance(analysis.test, Test):
        test = analysis.test
        sentences.append(f"Test of fit to {test.family}: p = {figure(test.p_value, 2)}.")
    if number := len(analysis.warnings):
        sentences.append(f"These figures come with {plural(number, 'warning')}.")
    return sentences


def next_step(analysis: Analysis) -> str:
    """What to do with the next specimen, as a sentence."""
    if analysis.pooled:
        return "Each campaign has its own next target."
    shown = None
    if analysis.target is not None:
        shown = f"{target(analysis.target)}{unit_suffix(analysis.unit)}"
    return as_sentence(next_target(analysis.state, shown, analysis.direction))


def _tested(analysis: Analysis) -> str:
    counts, unit = analysis.counts, analysis.unit
    is_lower = analysis.direction == "lower"
    noun = "specimen" if is_lower else "result"
    tested, delta = plural(counts.specimens, noun), with_unit(analysis.delta, unit)
    judged = f"judged by {analysis.direction} records with"
    opening = f"Campaign {analysis.campaign} has {tested}, {judged} δ = {delta}."
    if analysis.pooled:
        opening = (
            f"The pool of {plural(len(analysis.pooled), 'campaign')}, {analysis.campaign}, has "
            f"{tested}, each {judged} its own campaign's δ."
        )
    if analysis.record is None:
        return f"{opening} None has broken." if counts.specimens and is_lower else opening
    record = f"{measured(analysis.record)}{unit_suffix(unit)}"
    kept = (
        f"{plural(counts.delta_records, 'δ-record')}, among them {plural(counts.records, 'record')}"
    )
    if not is_lower:
        return f"{opening} The highest value is {record}. That gives {kept}."
    share = percent(
        counts.broken / counts.specimens, 2 if 2 * counts.broken < counts.specimens else 3
    )
    return (
        f"{opening} {counts.broken:,} broke ({share}), the weakest at {record}. That gives {kept}."
    )


def _delta_changes(analysis: Analysis) -> list[str]:
    changes = [
        f"from {plain(each.old)} to {with_unit(each.new, analysis.unit)} after specimen "
        f"{each.after:,}"
        for each in analysis.delta_changes
    ]
    more = f", and {plural(len(changes) - 3, 'more time')}" if len(changes) > 3 else ""
    return [f"δ changed {', then '.join(changes[:3])}{more}."] if changes else []


def _model(analysis: Analysis, fit: Fit) -> str:
    first, unit = fit.quantiles[0], unit_suffix(analysis.unit)
    name = quantile_name(first.p)
    outlast = "specimens survive" if analysis.direction == "lower" else "values exceed"
    return (
        f"By a {FAMILIES[fit.family]} model, {percent(1 - first.p)} of {outlast} "
        f"{figure(first.estimate)}{unit} ({name}). With {percent(first.confidence)} confidence, "
        f"{name} is at least {lower_figure(first.lower)}{unit} (one-sided, "
        f"{METHODS[first.method]}), but only if that model holds in the lower tail."
    )
