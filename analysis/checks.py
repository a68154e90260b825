"""Checks that the specimens are one population: over time, and between lots and rigs."""

from typing import Literal

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ..common.text import label_key, shell_word
from ..estimators.strength import AssumptionCheck, check_drift, check_groups
from .observations import Observations
from .running_counts import Runs

GroupKind = Literal["lot", "rig"]


def assumption_checks(observations: Observations, runs: Runs) -> dict[str, AssumptionCheck]:
    # A running campaign is looked at after every specimen. At 5% a look, some 40% of steady
    # campaigns would be warned of drift at one time or another; at 0.5%, about 3% are.
    significance = 0.005 if observations.running else 0.05
    return {
        "drift": _drift(runs, significance),
        "lot": _groups_differ(observations, runs, "lot", significance),
        "rig": _groups_differ(observations, runs, "rig", significance),
    }


def group_codes(runs: Runs, kind: GroupKind) -> tuple[list[str], NDArray[np.int64]]:
    """The lots or rigs as they first appear, and each row's index among them; −1 if it has none."""
    names: list[str] = []
    index: dict[str | None, int] = {None: -1}
    codes = []
    for lot, rig in runs.labels:
        name = lot if kind == "lot" else rig
        key = label_key(name)
        if name is not None and key not in index:
            index[key] = len(names)
            names.append(name)
        codes.append(index[key])
    return names, np.array(codes, dtype=np.int64)[runs.groups]


def _drift(runs: Runs, significance: float) -> AssumptionCheck:
    values, broke = runs.values, runs.broke
    # A rig that reports its survivors at the bare target hides its overshoot, in which only breaks
    # would be seen. Any other reports how far it really went.
    if 2 * runs.counts[~broke & (values == runs.limits)].sum() > runs.counts[~broke].sum():
        values, broke = np.minimum(values, runs.limits), broke & (values <= runs.limits)
    rigs = group_codes(runs, "rig")[1]
    return check_drift(values, broke, runs.counts, rigs=rigs, significance=significance)


def _groups_differ(
    observations: Observations, runs: Runs, kind: GroupKind, significance: float
) -> AssumptionCheck:
    names, codes = group_codes(runs, kind)
    if len(names) < 2:
        return AssumptionCheck(None, f"there is no second {kind} to compare")
    named = codes >= 0
    rows = (runs.values[named], runs.broke[named], runs.counts[named])
    check = check_groups(
        *rows, groups=codes[named], names=names, kind=kind, significance=significance
    )
    if check.caveat is None:
        return check
    command = " ".join(map(shell_word, ("SOURCE", *observations.flags, "--by", kind)))
    message = f"{check.caveat.message} To see by how much, run: deltarec compare {command}"
    return replace(check, caveat=replace(check.caveat, message=message))
