"""The warnings, as the first sheet puts them to a customer.

A warning's own message tells the lab what to do, with commands and the names of settings. So the
first sheet only says what each means for the figures, and the last part has the messages.
"""

from collections.abc import Iterable

from msgspec import Struct

from ...campaign.deciding.gate import SETTLE_HELD, SETTLE_REJECTED
from ...campaign.deciding.wording import SET_ASIDE
from ...common.caveat import Caveat
from ...studies.model import Analysis

_AS_WRITTEN = "{message}"
"""For a warning whose message gives facts alone."""

_ON_DECISION = {
    SET_ASIDE: _AS_WRITTEN,
    "decision-reversed": _AS_WRITTEN,
    "decision-contradicted": "Later results point the other way. The first decision stands, but "
    "the material or the machine may have changed.",
    "totals-not-met": "The first results pass, but their order is not certain, and all the "
    "specimens together do not.",
    "requirement-after-results": "The requirement was set or changed after results were in. The "
    "confidence holds only if it was chosen without regard to them.",
    "shape-contradicted": "The results contradict the assumed Weibull shape. Do not rely on a "
    "decision that assumes it.",
    "size-changed": "Some stresses were worked out from a nominal size that was changed later. If "
    "the first size was a slip, they are wrong.",
    "chosen-by-result": "The rows were chosen by their results, so they are no fair sample.",
    "rows-missing": "The file has fewer rows than were written to it.",
    "repeated-data": "Some results repeat others exactly, and may be copies, not further tests.",
}

_IN_THE_DECISION = {
    "without min_shape": "with no assumed shape",
    SETTLE_HELD: "may hide a failure",
    SETTLE_REJECTED: "",
}
"""The parts of the decision's sentence that speak to the lab, and what stands in their place."""

_FOR_A_POOL = {
    "requirement-after-results": "The campaigns were pooled after their results were in. The "
    "confidence holds only if they and the requirement were chosen without regard to those.",
}

_FILE_OUTCOMES = "The file may mark outcomes in a way that was not read, or had to be guessed."
_FILE_COUNTS = "Check the number of specimens: the file may give counts, summaries or a curve."
_FILE_PARTS = "Parts of the file were left out or joined."
_FILE_FORMAT = "The file's format had to be guessed in part."
_FILE_ORDER = "The file's rows do not seem to be in the order of testing."
_FILE_SIZES = "Some of the file's specimen sizes were not used, or look wrong."
_BEYOND_DATA = "Figures that rest on the fitted model reach beyond the range of the results."

_OTHERS = {
    "suspect-record": "A result is far out of line with the rest. It counts in every figure.",
    "suspect-value": "A few values are far above the rest. They count in every figure.",
    "drift": "The results drift over the order of testing, so they may not be one population.",
    "lot-difference": "The lots differ by more than chance explains.",
    "rig-difference": "The testing machines' results differ by more than chance explains.",
    "campaigns-differ": "The pooled campaigns differ by more than chance explains.",
    "groups-pooled": "The file holds groups that differ, and they were taken as one population.",
    "requirements-differ": "The campaigns' requirements differ, so the pool has no decision.",
    "unit-assumed": "A campaign names no unit, and was taken to have that of the others.",
    "min-shape-unused": "These results were judged with no assumed Weibull shape.",
    "short-of-target": "Some survivors were stopped early, and add nothing to the evidence.",
    "tail-misfit": "The lowest results contradict the fitted model. Do not rely on its figures.",
    "few-breaks": _AS_WRITTEN,
    "extrapolated-quantile": _BEYOND_DATA,
    "scale-beyond-data": _BEYOND_DATA,
    "negative-bound": "The fitted model gives a bound below 0, which says nothing.",
    "blank-cells": "Some blank cells of the file may hide errors.",
    **dict.fromkeys(("outcome-ignored", "outcome-guessed", "column-ignored"), _FILE_OUTCOMES),
    **dict.fromkeys(("counts-ignored", "grouped", "possible-curve"), _FILE_COUNTS),
    **dict.fromkeys(("possible-summary", "repeated-labels", "rows-in-quotes"), _FILE_COUNTS),
    **dict.fromkeys(("tables-left-out", "sheets-left-out", "rows-left-out"), _FILE_PARTS),
    **dict.fromkeys(("summary-rows", "comment-rows", "blank-rows", "tables-joined"), _FILE_PARTS),
    **dict.fromkeys(("header-guessed", "decimal-guessed", "encoding-guessed"), _FILE_FORMAT),
    **dict.fromkeys(("out-of-order", "sorted-by-value"), _FILE_ORDER),
    **dict.fromkeys(("sizes-ignored", "size-far-from-nominal"), _FILE_SIZES),
}

_COUNTED = {
    *("held", "rejected", "after-signing"),
    *("inconclusive", "short-of-requirement", "no-breaks"),
}
"""The first sheet has their counts."""
_FOR_SPECIALISTS = {
    *("smallest-delta", "default-delta", "too-many-levels", "shortened"),
    *("no-fit", "no-test", "no-smooth-hazard"),
}
UNKNOWN = "There is a further warning, which the last part of this report gives."


class Cautions(Struct, frozen=True):
    on_decision: list[str]
    """They stand beside the decision, if there is one."""
    others: list[str]


def cautions(analysis: Analysis) -> Cautions:
    """One sentence for each kind of warning that a customer needs to know of."""
    own = _FOR_A_POOL if analysis.pooled else {}
    worded = [(each.code, own.get(each.code) or for_customer(each)) for each in analysis.warnings]
    beside = _ON_DECISION if analysis.decision else {}
    return Cautions(
        _distinct(text for code, text in worded if code in beside),
        _distinct(text for code, text in worded if code not in beside),
    )


def for_customer(warning: Caveat) -> str | None:
    """What a warning means for the figures. None if the first sheet need not repeat it."""
    if warning.code in _COUNTED | _FOR_SPECIALISTS:
        return None
    text = (_ON_DECISION | _OTHERS).get(warning.code, UNKNOWN).format(message=warning.message)
    return text.replace("exclude_modes was set", "The exclusion by mode was set")


def decision_for_customer(analysis: Analysis) -> str | None:
    if analysis.decision is None:
        return None
    sentence = analysis.decision.sentence
    for for_the_lab, plain in _IN_THE_DECISION.items():
        sentence = sentence.replace(for_the_lab, plain)
    return sentence


def _distinct(texts: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
