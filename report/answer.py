"""What every output leads with: the decision, and the A- and B-basis with what they assume.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

from msgspec import UNSET, Struct

from ..common.text import plural
from ..estimators.strength.basis import A_SHARE, B_SHARE, CONFIDENCE, BasisValue
from ..estimators.strength.distribution_free import bounding_rank, specimens_needed
from ..studies.model import Analysis
from .number_format import FAMILIES, assumption, lower_figure, percent, unit_suffix

FIXED_NUMBER = (
    "Basis values hold for a number of specimens fixed beforehand. Stopping as soon as one looks "
    "good lowers its confidence; the decision on a requirement allows for that."
)

_SHARES = {"A": A_SHARE, "B": B_SHARE}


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


def answer(analysis: Analysis) -> list[str]:
    decision = decision_sentence(analysis)
    return [*([decision] if decision else []), *basis_sentences(analysis)]


def decision_sentence(analysis: Analysis) -> str | None:
    return analysis.decision.sentence if analysis.decision else None


def basis_sentences(analysis: Analysis) -> list[str]:
    figures = basis_figures(analysis)
    return [*map(str, figures), *([FIXED_NUMBER] if any(f.value for f in figures) else [])]


def basis_figures(analysis: Analysis) -> list[BasisFigure]:
    """None for an upper campaign, or before the first specimen."""
    if analysis.basis is None or not analysis.counts.specimens:
        return []
    return [
        _missing(analysis, letter) if value is None else _figure(analysis, letter, value)
        for letter, value in analysis.basis.items()
    ]


def _figure(analysis: Analysis, letter: str, value: BasisValue) -> BasisFigure:
    claim = (
        f"With {percent(value.confidence)} confidence, at least {percent(1 - value.p)} survive it"
    )
    if value.assumes:
        family = FAMILIES[value.assumes]
        meaning = f"{claim}, if strengths are {family}. {_without_model(analysis, value.p)}"
    else:
        meaning = f"{claim}; no model assumed."
    if value.stand_in:
        meaning += " It is the stress at which tests stopped, so it may be needlessly low."
    shown = f"{lower_figure(value.lower)}{unit_suffix(analysis.unit)}"
    return BasisFigure(f"{letter}-basis", shown, assumption(value.assumes), meaning)


def _missing(analysis: Analysis, letter: str) -> BasisFigure:
    p = _SHARES[letter]
    lacking = specimens_needed(p, CONFIDENCE) - analysis.counts.specimens
    model = "No strength model was asked for" if analysis.fit is UNSET else "No model can be fitted"
    needs = f"needs {plural(lacking, 'more specimen')}" if lacking > 0 else "needs a model"
    return BasisFigure(f"{letter}-basis", None, needs, f"{model}. {_without_model(analysis, p)}")


def _without_model(analysis: Analysis, p: float) -> str:
    """What a bound that assumes no model would take."""
    tested, needed = analysis.counts.specimens, specimens_needed(p, CONFIDENCE)
    if tested < needed:
        more = plural(needed - tested, "more specimen")
        return f"{more} ({needed:,} in all) would give a value that needs no model."
    rank = bounding_rank(tested, p, CONFIDENCE)
    weakest = "weakest specimen" if rank == 1 else f"{rank:,} weakest"
    setting = f" (see_weakest = {rank})" if rank > 1 else ""
    return f"A value with no model needs the {weakest} broken{setting}, not more specimens."
