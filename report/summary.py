"""An analysis in a few plain sentences that can be quoted.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

from ..analysis.model import Analysis, Fit, Test
from ..common.decimals import with_unit
from ..common.text import plural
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
    sentences = [_tested(analysis)]
    if isinstance(analysis.fit, Fit):
        sentences.append(_model(analysis, analysis.fit))
    if isinstance(analysis.test, Test):
        test = analysis.test
        sentences.append(f"Test of fit to {test.family}: p = {figure(test.p_value, 2)}.")
    if number := len(analysis.warnings):
        sentences.append(f"These figures come with {plural(number, 'warning')}.")
    return sentences


def next_step(analysis: Analysis) -> str:
    if analysis.target is not None:
        return f"{target(analysis.target)}{unit_suffix(analysis.unit)}"
    return {"to-failure": "to failure", "closed": "none: closed"}.get(analysis.state, "none")


def _tested(analysis: Analysis) -> str:
    counts, unit = analysis.counts, analysis.unit
    opening = (
        f"Campaign {analysis.campaign} has {plural(counts.specimens, 'specimen')}, judged by "
        f"{analysis.direction} records with δ = {with_unit(analysis.delta, unit)}."
    )
    if analysis.record is None:
        return f"{opening} None has broken." if counts.specimens else opening
    record = f"{measured(analysis.record)}{unit_suffix(unit)}"
    kept = (
        f"{plural(counts.delta_records, 'δ-record')}, among them {plural(counts.records, 'record')}"
    )
    if analysis.direction == "upper":
        return f"{opening} The highest value is {record}. That gives {kept}."
    share = percent(
        counts.broken / counts.specimens, 2 if 2 * counts.broken < counts.specimens else 3
    )
    return (
        f"{opening} {counts.broken:,} broke ({share}), the weakest at {record}. That gives {kept}."
    )


def _model(analysis: Analysis, fit: Fit) -> str:
    first, unit = fit.quantiles[0], unit_suffix(analysis.unit)
    name = quantile_name(first.p)
    return (
        f"By a {FAMILIES[fit.family]} model, {percent(1 - first.p)} of specimens survive "
        f"{figure(first.estimate)}{unit} ({name}). With {percent(first.confidence)} confidence, "
        f"{name} is at least {lower_figure(first.lower)}{unit} (one-sided, "
        f"{METHODS[first.method]}), but only if that model holds in the weak tail."
    )
