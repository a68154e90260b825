"""What to expect of a requirement: the chance that it is met, and how many specimens that takes."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import betainc, gammaln

from ....campaign.deciding.requirement import MAX_SPECIMENS, Requirement
from ....common.errors import InputError
from ...arguments import Floats
from ..fitting.families import Model
from ..fitting.replay import replay
from ..rule import LowerRule, Schedule

_FIXED_PLANS = 5
_MOST_FAILURES = 1000
_NEGLIGIBLE = 1e-12


class DecisionPlan(Struct, frozen=True):
    """What to expect of one test of a requirement, run until it is decided."""

    stress: float
    survive: float
    confidence: float
    size: int | None
    """The most that a fixed plan tests. None for the sequential test."""
    failures_allowed: int | None
    failing: float
    """The share of the guessed strengths that lie at or below the stress."""
    chance_met: float
    specimens: float
    """The mean number tested."""
    broken: float
    """The mean number broken, at the margin `delta`."""
    delta: float


class Outlook(NamedTuple):
    chance_met: float
    specimens: float
    """The mean number tested until it is decided, either way."""


def plan_decision(
    requirement: Requirement, model: Model, rule: LowerRule, campaigns: int, seed: int
) -> DecisionPlan:
    size = requirement.specimens
    allowed = None if size is None else requirement.failures_allowed(size)
    failing = float(model.cdf(float(requirement.stress)))
    expected = outlook(requirement, failing)
    rng = np.random.default_rng([seed, 2])
    runs = replay(model, Schedule.constant(rule), MAX_SPECIMENS, campaigns, rng, until=requirement)
    return DecisionPlan(
        stress=float(requirement.stress),
        survive=float(requirement.survive),
        confidence=float(requirement.confidence),
        size=size,
        failures_allowed=allowed,
        failing=failing,
        chance_met=expected.chance_met,
        specimens=expected.specimens,
        broken=float(runs.breaks.mean()),
        delta=rule.delta,
    )


def alternatives(requirement: Requirement) -> list[Requirement]:
    """The sequential test, the smallest fixed plans that allow 0, 1, … failures, and this one."""
    sizes = {requirement.specimens, *map(requirement.least_specimens, range(_FIXED_PLANS))}
    return [replace(requirement, specimens=size) for size in (None, *sorted(filter(None, sizes)))]


def outlook(requirement: Requirement, failing: float) -> Outlook:
    """For a lot of which the share `failing` fails. It is exact: nothing is simulated.

    The count of passes advances from one corner of the boundaries to the next, while the failures
    that come meanwhile are negative binomial. By Wald's identity, the mean number of specimens is
    the mean number of failures over `failing`.
    """
    if (requirement.failures_allowed(requirement.specimens or 1) or 0) > _MOST_FAILURES:
        raise InputError(
            f"a fixed plan of {requirement.specimens:,} allows over {_MOST_FAILURES:,} failures, "
            "too many to simulate; give a smaller one"
        )
    failing = min(max(failing, 1e-30), 1 - 1e-12)
    passed, fewest, met, failures = 0, 0, 0.0, 0.0
    still_open: Floats = np.ones(1)  # the chance of being open with fewest, fewest + 1, … failures
    while still_open.sum() > _NEGLIGIBLE * failing:
        too_many, corner = _next_corner(requirement, passed, fewest)
        room = too_many - fewest - np.arange(len(still_open))
        failures += too_many * float(still_open @ betainc(room, corner - passed, failing))
        more = _negative_binomial(too_many - fewest, corner - passed, failing)
        still_open, passed = np.convolve(still_open, more)[: len(more)], corner
        while len(still_open) and requirement.passes_to_meet(fewest) == passed:
            met, failures = met + still_open[0], failures + fewest * still_open[0]
            still_open, fewest = still_open[1:], fewest + 1
    return Outlook(min(float(met), 1.0), float(failures / failing))


def _next_corner(requirement: Requirement, passed: int, fewest: int) -> tuple[int, int]:
    """The failures that would now mean not met, and the passes at which a boundary next changes."""
    too_many = fewest + 1
    while not requirement.is_not_met(passed, too_many):
        too_many += 1
    ahead = range(passed, requirement.passes_to_meet(fewest) or passed)
    allowed = bisect_left(ahead, True, key=lambda n: not requirement.is_not_met(n, too_many))
    return too_many, passed + allowed


def _negative_binomial(size: int, passes: int, failing: float) -> Floats:
    """The chance of 0, 1, … size − 1 failures before so many passes."""
    failures = np.arange(size)
    ways = np.r_[0, np.log(passes + failures[:-1]).cumsum()] - gammaln(failures + 1)
    return np.asarray(np.exp(ways + failures * math.log(failing) + passes * math.log1p(-failing)))
