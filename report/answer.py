"""What every output leads with: the decision, and one pair of basis values by one method.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

from typing import Literal

from msgspec import UNSET, Struct

from ..common.text import excerpt, plural
from ..estimators.strength.basis import (
    CONFIDENCE,
    FITTED_FROM,
    SETTLED_LOTS,
    SHARES,
    BasisValue,
    Pair,
    lettered,
    see_weakest_needed,
)
from ..estimators.strength.distribution_free import specimens_needed
from ..studies.model import Analysis, Basis
from .number_format import FAMILIES, assumption, lower_figure, measured, percent, unit_suffix

Source = Literal["no_model", "fitted", "across_lots", "weakest_lot"]

FIXED_NUMBER = (
    "They hold for a number of specimens fixed beforehand: stopping as soon as one looks good "
    "lowers its confidence."
)

_LOTS_DIFFER = {"lot-difference", "campaigns-differ"}


class BasisFigure(Struct, frozen=True):
    name: str
    """Such as "A-basis"."""
    value: str | None
    """Rounded down, with its unit."""
    assumes: str
    """A few words to stand beside the value, or in its place."""
    meaning: str
    """Whole sentences."""

    def __str__(self) -> str:
        return f"{self.name}: {self.value or 'none yet'}. {self.meaning}"


class Quoted(Struct, frozen=True):
    """The pair to quote, the field of `basis` that holds it, and the specimens that it rests on."""

    source: Source
    pair: Pair
    specimens: int


def answer(analysis: Analysis) -> list[str]:
    decision = decision_sentence(analysis)
    return [*([decision] if decision else []), *basis_sentences(analysis)]


def decision_sentence(analysis: Analysis) -> str | None:
    return analysis.decision.sentence if analysis.decision else None


def basis_sentences(analysis: Analysis) -> list[str]:
    """All that there is to say of the basis values, for the lab."""
    figures, notes = basis_figures(analysis), basis_notes(analysis)
    return [*map(str, figures), *notes, *basis_advice(analysis)]


def quoted(analysis: Analysis) -> Quoted | None:
    """Choose the pair to quote. None for an upper campaign, or before the first specimen."""
    basis, specimens = analysis.basis, analysis.counts.specimens
    if basis is None or not specimens:
        return None
    if (across := basis["across_lots"]) and _LOTS_DIFFER & {w.code for w in analysis.warnings}:
        return Quoted("across_lots", across, specimens)
    if weakest := basis["weakest_lot"]:
        return Quoted("weakest_lot", weakest, weakest["specimens"])
    source = one_population(basis)
    return Quoted(source, basis[source], specimens)


def lots_differ(analysis: Analysis) -> bool:
    """Whether the pair to quote allows for lots that differ, so that pooled figures mislead."""
    quote = quoted(analysis)
    return quote is not None and quote.source in ("across_lots", "weakest_lot")


def one_population(basis: Basis) -> Literal["no_model", "fitted"]:
    """The method to quote where lots agree. It depends on the number of specimens alone."""
    return "no_model" if basis["no_model"]["B"] else "fitted"


def basis_figures(analysis: Analysis) -> list[BasisFigure]:
    """The A- and the B-basis to quote, or nothing where `quoted` has no pair."""
    if (quote := quoted(analysis)) is None:
        return []
    return [
        _figure(analysis, letter, value) if value else _missing(analysis, letter, quote)
        for letter, value in lettered(quote.pair)
    ]


def basis_scope(analysis: Analysis) -> str:
    """What the quoted pair describes, in a few words that must stand beside it."""
    quote, basis = quoted(analysis), analysis.basis
    if quote and basis and quote.source == "across_lots" and (across := basis["across_lots"]):
        provisional = "; provisional" if across["lots"] < SETTLED_LOTS else ""
        return f"the material, across {across['lots']:,} lots that differ{provisional}"
    if basis and (weakest := basis["weakest_lot"]):
        return (
            f"the weakest lot, {excerpt(weakest['lot'])}, as the lots differ; no design allowable"
        )
    return "the lots tested, as one population; no design allowable"


def basis_notes(analysis: Analysis) -> list[str]:
    """Sentences for any reader: what the pair describes, and what another method gives."""
    quote, basis = quoted(analysis), analysis.basis
    if quote is None or basis is None or (quote.source == "fitted" and not quote.pair["B"]):
        return []
    notes = [f"These describe {basis_scope(analysis)}. {FIXED_NUMBER}"]
    if quote.source == "no_model" and (fitted := _other(analysis, basis["fitted"], "A fit gives")):
        notes.append(fitted)
    if (across := basis["across_lots"]) and quote.source != "across_lots":
        provisional = ", provisionally," if across["lots"] < SETTLED_LOTS else ""
        opening = f"Across its {across['lots']:,} lots, the material has{provisional}"
        notes += filter(None, [_other(analysis, across, opening)])
    decision, a_basis = analysis.decision, quote.pair["A"]
    is_met_by_margin = decision and decision.assumes and decision.state == "met"
    if decision and is_met_by_margin and a_basis and (a_basis.lower or 0) < decision.stress:
        notes.append(
            "The A-basis does not use the assumed shape, so it can be below the requirement."
        )
    return notes


def basis_advice(analysis: Analysis) -> list[str]:
    """For the lab alone: the setting that would replace a stand-in with a value that was seen."""
    quote = quoted(analysis)
    if quote is None or quote.source != "no_model":
        return []
    ranks = [
        f"see_weakest = {rank} for {letter}"
        for letter, value in lettered(quote.pair)
        if value and value.stand_in
        if (rank := see_weakest_needed(quote.specimens, value.p) or 0) > 1
    ]
    if not (ranks and analysis.counts.broken):
        return []
    return [f"To see the {analysis.words.event} that sets it next time, set {' or '.join(ranks)}."]


def basis_line(analysis: Analysis) -> str | None:
    """The quoted pair in one short line, with a remedy where it has no figure."""
    if (quote := quoted(analysis)) is None:
        return None
    figures = basis_figures(analysis)
    assumes = next((each.assumes for each in figures if each.value), None)
    if assumes is None:
        can_fit = analysis.fit is UNSET and FITTED_FROM <= quote.specimens < _needed("B")
        remedy = ', or fit = "weibull" in the settings' if can_fit else ""
        return f"B-basis {figures[-1].assumes}{remedy}"
    pair = ", ".join(f"{each.name} {each.value or each.assumes}" for each in figures)
    return f"{pair} ({assumes}; of {basis_scope(analysis)})"


def _figure(analysis: Analysis, letter: str, value: BasisValue) -> BasisFigure:
    name, words, shown = f"{letter}-basis", analysis.words, _shown(analysis, value)
    if shown is None:
        return BasisFigure(name, None, "is below 0", "The bound is below 0, which says nothing.")
    # Many may fail at the bound itself, unless it is a whole step that was survived.
    survive = "survive it" if analysis.step else "survive up to it"
    claim = (
        f"With {percent(value.confidence)} confidence, at least {percent(1 - value.p)} {survive}"
    )
    meaning = f"{claim}; no model assumed."
    if value.assumes:
        meaning = f"{claim}, if {words.quantities} are {FAMILIES[value.assumes]}."
    if value.stand_in:
        meaning += f" It is the {words.level} at which tests stopped, so it may be needlessly low."
    return BasisFigure(name, shown, assumption(value.assumes), meaning)


def _shown(analysis: Analysis, value: BasisValue | None) -> str | None:
    """The value with its unit. None if it is negative, though no result is."""
    if value is None or value.lower < 0 <= (analysis.record or 0):
        return None
    number = measured(value.lower) if analysis.step else lower_figure(value.lower)
    return f"{number}{unit_suffix(analysis.unit)}"


def _missing(analysis: Analysis, letter: str, quote: Quoted) -> BasisFigure:
    more = plural(_needed(letter) - quote.specimens, "more specimen")
    meaning = f"With no model, it needs {more} ({_needed(letter):,} in all)."
    if quote.specimens < FITTED_FROM:
        meaning += f" A fit needs {FITTED_FROM} in all."
    elif not quote.pair["B"] and analysis.fit is not UNSET:
        meaning += " No model can be fitted."
    return BasisFigure(f"{letter}-basis", None, f"needs {more}", meaning)


def _other(analysis: Analysis, pair: Pair, opening: str) -> str | None:
    """A second pair in one sentence, in a form that cannot be taken for the one to quote."""
    shown = [f"{name} = {text}" for name, x in lettered(pair) if (text := _shown(analysis, x))]
    if not (shown and pair["B"] and (family := pair["B"].assumes)):
        return None
    return (
        f"{opening} {' and '.join(shown)}, if {analysis.words.quantities} are {FAMILIES[family]}."
    )


def _needed(letter: str) -> int:
    return specimens_needed(SHARES[letter], CONFIDENCE)
