"""Checks that the specimens are one population: over time, and between lots and rigs."""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ...campaign.vocabulary import Words
from ...common.caveat import Caveat
from ...common.text import label_key, shell_word
from ...estimators.strength import AssumptionCheck, check_groups
from ...estimators.strength.assumptions.drift import drift_in_rows
from ..options import GroupKind
from ..sources.observations import Observations
from ..sources.running_counts import SpecimenArrays

_ON_ANY_SOURCE = "To see by how much, run `deltarec compare` on these results with: "
"""An analysis does not depend on where its data are kept, so it cannot give the whole command."""


def assumption_checks(
    observations: Observations, arrays: SpecimenArrays
) -> dict[str, AssumptionCheck]:
    # A running campaign is looked at after every specimen. At 5% a look, some 40% of steady
    # campaigns would be warned of drift at one time or another; at 0.5%, about 3% are.
    significance = 0.005 if observations.running else 0.05
    if pool := observations.parts:
        drift = _drift_in_any(observations, significance)
    elif observations.ordered:
        drift = _drift(arrays, significance, observations.state.rule.words)
    else:
        drift = AssumptionCheck(None, "the table shows no order of testing")
    checks = {
        "drift": drift,
        "lot": _groups_differ(observations, arrays, "lot", significance),
        "rig": _groups_differ(observations, arrays, "rig", significance),
    }
    return checks | {"campaign": _campaigns_differ(observations, arrays)} if pool else checks


def naming_source(warning: Caveat, source: str) -> Caveat:
    """The warning with a command that runs as pasted, if it points to `compare`."""
    command = f"To see by how much, run: deltarec compare {shell_word(source)} "
    return replace(warning, message=warning.message.replace(_ON_ANY_SOURCE, command))


def group_codes(arrays: SpecimenArrays, kind: GroupKind) -> tuple[list[str], NDArray[np.int64]]:
    """The lots or rigs as they first appear, and each row's index among them; −1 if it has none."""
    names: list[str] = []
    index: dict[str | None, int] = {None: -1}
    codes = []
    for lot, rig in arrays.labels:
        name = lot if kind == "lot" else rig
        key = label_key(name)
        if name is not None and key not in index:
            index[key] = len(names)
            names.append(name.strip())
        codes.append(index[key])
    return names, np.array(codes, dtype=np.int64)[arrays.groups]


def campaign_codes(pool: Observations) -> tuple[list[str], NDArray[np.int64]]:
    """The campaigns of a pool, and each specimen's index among them."""
    sizes = [len(part.running_counts.arrays()) for part in pool.parts]
    return [part.campaign for part in pool.parts], np.repeat(np.arange(len(sizes)), sizes)


def _drift(arrays: SpecimenArrays, significance: float, words: Words) -> AssumptionCheck:
    values, broke = arrays.values, arrays.broke
    # A rig that reports its survivors at the bare target hides its overshoot, in which only breaks
    # would be seen. Any other reports how far it really went.
    if 2 * (~broke & (values == arrays.limits)).sum() > (~broke).sum():
        values, broke = np.minimum(values, arrays.limits), broke & (values <= arrays.limits)
    rigs = group_codes(arrays, "rig")[1]
    rigs += (rigs < 0).any()  # the specimens that name no rig count as one more
    return drift_in_rows(values, broke, np.ones(len(values)), rigs, significance, words)


def _drift_in_any(pool: Observations, significance: float) -> AssumptionCheck:
    """Check each campaign apart, since their differences are not drift. Bonferroni-corrected."""
    size = len(pool.parts)
    checks = {
        p.campaign: _drift(p.running_counts.arrays(), significance / size, pool.state.rule.words)
        for p in pool.parts
    }
    tested = [(check.p_value, name) for name, check in checks.items() if check.p_value is not None]
    if not tested:
        return AssumptionCheck(None, f"no campaign has enough {pool.state.rule.words.event}s")
    p_value, name = min(tested)
    caveat = checks[name].caveat
    named = caveat and replace(caveat, message=f"In {name}: {caveat.message}")
    return AssumptionCheck(min(1.0, size * p_value), caveat=named)


def _campaigns_differ(pool: Observations, arrays: SpecimenArrays) -> AssumptionCheck:
    """The check of a pool's campaigns. They are pooled once, so it has the level of one look."""
    names, codes = campaign_codes(pool)
    check = check_groups(
        arrays.values,
        arrays.broke,
        groups=codes,
        names=names,
        kind="campaign",
        words=pool.state.rule.words,
    )
    check = _with_command(check, pool.flags)
    return replace(check, caveat=check.caveat and replace(check.caveat, code="campaigns-differ"))


def _groups_differ(
    observations: Observations, arrays: SpecimenArrays, kind: GroupKind, significance: float
) -> AssumptionCheck:
    names, codes = group_codes(arrays, kind)
    if len(names) < 2:
        return AssumptionCheck(None, f"there is no second {kind} to compare")
    named = codes >= 0
    check = check_groups(
        arrays.values[named],
        arrays.broke[named],
        groups=codes[named],
        names=names,
        kind=kind,
        significance=significance,
        words=observations.state.rule.words,
    )
    return _with_command(check, (*observations.flags, "--by", kind))


def _with_command(check: AssumptionCheck, flags: tuple[str, ...]) -> AssumptionCheck:
    if check.caveat is None:
        return check
    message = f"{check.caveat.message} {_ON_ANY_SOURCE}{' '.join(map(shell_word, flags))}"
    return replace(check, caveat=replace(check.caveat, message=message))
