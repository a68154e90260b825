"""An analysis in a few plain sentences that can be quoted."""

from ..analysis.model import Analysis, Fit
from ..common.decimals import with_unit
from ..common.text import plural
from ..estimators.strength import DistributionFreeBound
from .number_format import (
    FAMILIES,
    METHODS,
    figure,
    lower_figure,
    parameters,
    percent,
    quantile_name,
)


def summary(analysis: Analysis) -> list[str]:
    """Plain text, with users' text as it came: escape it for wherever it goes."""
    sentences = [_tested(analysis)]
    if isinstance(analysis.fit, Fit):
        sentences.append(_model(analysis, analysis.fit))
    if analysis.counts.specimens and (analysis.direction == "lower" or analysis.fit):
        sentences.append(_model_free(analysis, analysis.distribution_free[0]))
    if number := len(analysis.warnings):
        sentences.append(f"These figures come with {plural(number, 'warning')}.")
    return sentences


def _tested(analysis: Analysis) -> str:
    counts, unit = analysis.counts, analysis.unit
    opening = (
        f"Campaign {analysis.campaign} has {plural(counts.specimens, 'specimen')}, judged by "
        f"{analysis.direction} records with δ = {with_unit(analysis.delta, unit)}."
    )
    if analysis.record is None:
        return f"{opening} None has broken." if counts.specimens else opening
    record = with_unit(analysis.record, unit)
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
    first, unit = fit.quantiles[0], _unit(analysis)
    return (
        f"By a {FAMILIES[fit.family]} model ({parameters(fit.parameters)}), {percent(1 - first.p)} "
        f"of specimens survive {figure(first.estimate)}{unit} ({quantile_name(first.p)}). "
        f"With {percent(first.confidence)} confidence, {quantile_name(first.p)} is at least "
        f"{lower_figure(first.lower)}{unit} (one-sided, {METHODS[first.method]})."
    )


def _model_free(analysis: Analysis, bound: DistributionFreeBound) -> str:
    name, confidence = quantile_name(bound.p), percent(bound.confidence)
    if bound.lower is None:
        return (
            f"With no model, a one-sided {confidence} lower bound on {name}, the stress that "
            f"{percent(1 - bound.p)} survive, needs {plural(bound.specimens_needed, 'specimen')}."
        )
    stand_in = "; the stress at which tests stopped stands in for a strength not seen"
    return (
        f"With no model, and {confidence} confidence, {percent(1 - bound.p)} of specimens survive "
        f"{lower_figure(bound.lower)}{_unit(analysis)} (one-sided, distribution-free lower bound "
        f"on {name}{stand_in if bound.stand_in else ''})."
    )


def _unit(analysis: Analysis) -> str:
    return f" {analysis.unit}" if analysis.unit else ""
