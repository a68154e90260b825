"""A few words for each of the analysis's warnings, where there is no room for its message."""

CALL_FOR_A_PERSON = {
    "suspect-record": "A record looks false",
    "decision-contradicted": "Later results contradict the decision",
    "size-changed": "A nominal size has changed",
    "repeated-data": "Results repeat each other",
    "drift": "The results drift",
    "lot-difference": "The lots differ",
    "rig-difference": "The rigs differ",
    "shape-contradicted": "The results contradict the assumed shape",
    "short-of-target": "Survivors stop short of the target",
}
"""Those that someone can act on while the lot is being tested."""

_WORDS = CALL_FOR_A_PERSON | {
    "decision-reversed": "The decision was once another",
    "failures-set-aside": "Failures were set aside",
    "totals-not-met": "All results together are not met",
    "requirement-after-results": "The requirement came after the results",
    "short-of-requirement": "A specimen stopped below the requirement",
    "inconclusive": "A result stopped short of its target",
    "rejected": "A message was rejected",
    "min-shape-unused": "The assumed shape is not used",
    "default-delta": "δ was chosen by default",
    "smallest-delta": "δ has changed",
    "too-many-levels": "The table of levels is shortened",
    "no-breaks": "There is no record yet",
    "no-fit": "No model could be fitted",
    "no-test": "A check could not be made",
    "no-smooth-hazard": "The hazard could not be smoothed",
    "tail-misfit": "The model fits the weakest poorly",
    "extrapolated-quantile": "An estimate lies beyond the results",
    "scale-beyond-data": "The model reaches far beyond the results",
    "few-breaks": "The fitted model cannot be checked",
    "negative-bound": "A bound lies below zero",
}


def in_words(code: str) -> str:
    return _WORDS.get(code) or code.replace("-", " ").capitalize()
