"""The lower rule in floating point, on arrays. `campaign.rule` has the exact one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...campaign.rule import Rule
from ...common.decimals import EXACT
from ...common.errors import InputError
from ...common.text import excerpt
from ..arguments import Flags, Floats, read_floats, read_number, read_whole

Changes: TypeAlias = Mapping[int, Mapping[str, Any]]
"""The settings that changed after so many specimens, such as {240: {"delta": 100}}."""

_SETTINGS = ("delta", "max_stress", "min_stress", "see_weakest")


@dataclass(frozen=True)
class LowerRule:
    delta: float
    max_stress: float = np.inf
    min_stress: float = -np.inf
    """The higher of the fixed floors: `min_stress`, and a requirement's stress + tolerance."""
    see_weakest: int = 1
    step: float | None = None

    @classmethod
    def of(
        cls,
        delta: SupportsFloat,
        max_stress: SupportsFloat | None = None,
        min_stress: SupportsFloat | None = None,
        see_weakest: int = 1,
    ) -> "LowerRule":
        margin = abs(read_number(delta, "delta"))
        if not margin:
            raise InputError("delta must not be 0: give the margin beyond the record, such as 50")
        cap = np.inf if max_stress is None else read_number(max_stress, "max_stress")
        floor = -np.inf if min_stress is None else read_number(min_stress, "min_stress")
        if cap < floor:
            raise InputError(
                f"min_stress {floor:g} is above max_stress {cap:g}, the rig's limit; lower it"
            )
        return cls(margin, cap, floor, read_whole(see_weakest, "see_weakest", 1))

    @classmethod
    def from_exact(cls, rule: Rule) -> "LowerRule":
        cap = np.inf if rule.max_stress is None else float(rule.max_stress)
        floor = -np.inf if rule.floor is None else float(rule.floor)
        return cls(float(rule.delta), cap, floor, rule.see_weakest, float(rule.step or 0) or None)

    def target(self, record: Floats, kth_weakest: Floats) -> Floats:
        """`kth_weakest` is the `see_weakest`-th weakest break. One yet to come is infinite."""
        floor = np.maximum(kth_weakest, self.min_stress)
        return np.minimum(self.whole(np.maximum(record + self.delta, floor)), self.max_stress)

    def whole(self, strengths: Floats) -> Floats:
        """Where specimens are seen to fail: with a step, at the first that reaches each."""
        # In binary, a whole number of steps of 0.1 may lie just above itself.
        return np.ceil(strengths / self.step - 1e-9) * self.step if self.step else strengths

    def exact_target(self, record: float, kth_weakest: float) -> float:
        """Summed in decimal, so that it equals the target that the rig was given."""
        margin = float(EXACT.add(Decimal(str(record)), Decimal(str(self.delta))))
        return min(max(margin, kth_weakest, self.min_stress), self.max_stress)


@dataclass(frozen=True)
class Schedule:
    """A campaign's rules in order, each with the number of specimens tested before it."""

    rules: Sequence[tuple[int, LowerRule]]

    @classmethod
    def constant(cls, rule: LowerRule) -> "Schedule":
        return cls([(0, rule)])

    @classmethod
    def of(cls, changes: Changes | None, **settings: Any) -> "Schedule":
        """From the first settings, as `LowerRule.of` takes them, and their changes."""
        rules = [(0, LowerRule.of(**settings))]
        for after, change in sorted(_read_changes(changes).items()):
            settings |= change
            rules.append((after, LowerRule.of(**settings)))
        return cls(rules)

    @property
    def last(self) -> LowerRule:
        return self.rules[-1][1]

    def stages(self, specimens: int) -> Iterator[tuple[int, int, LowerRule]]:
        """Each rule that applies to a specimen, after the start and stop of its specimens."""
        starts = [min(start, specimens) for start, _ in self.rules]
        for start, stop, (_, rule) in zip(
            starts, [*starts[1:], specimens], self.rules, strict=True
        ):
            if start < stop:
                yield start, stop, rule


def _read_changes(changes: Changes | None) -> Changes:
    if changes is None:
        return {}
    if not isinstance(changes, Mapping) or not all(
        isinstance(change, Mapping) for change in changes.values()
    ):
        raise InputError(
            'changes must map a number of specimens to settings, as in {240: {"delta": 100}}'
        )
    for after, change in changes.items():
        read_whole(after, "each key of changes", 0)
        if unknown := [name for name in change if name not in _SETTINGS]:
            raise InputError(
                f"changes names {excerpt(unknown[0])}; it can change {', '.join(_SETTINGS)}"
            )
    return changes


class CensoredStrengths(NamedTuple):
    """What a rig reports: where each specimen broke, or the stress that it survived."""

    values: Floats
    broke: Flags


def apply_rule(
    strengths: ArrayLike,
    delta: SupportsFloat,
    *,
    max_stress: SupportsFloat | None = None,
    min_stress: SupportsFloat | None = None,
    see_weakest: int = 1,
    changes: Changes | None = None,
) -> CensoredStrengths:
    """What a rig under the lower rule would have seen of these strengths, in this order.

    A specimen whose strength equals its target breaks. For a requirement, give its stress +
    tolerance as `min_stress`. `changes` holds the settings that changed after so many specimens.

    >>> apply_rule([512, 700, 530, 498, 560], delta=50).values.tolist()
    [512.0, 562.0, 530.0, 498.0, 548.0]
    >>> apply_rule([512, 700, 530, 498, 560], 50, changes={4: {"delta": 100}}).values.tolist()
    [512.0, 562.0, 530.0, 498.0, 560.0]
    """
    schedule = Schedule.of(
        changes, delta=delta, max_stress=max_stress, min_stress=min_stress, see_weakest=see_weakest
    )
    return apply_schedule(read_floats(strengths, "strengths"), schedule)


def apply_schedule(strengths: Floats, schedule: Schedule) -> CensoredStrengths:
    values, broke = np.empty(len(strengths)), np.empty(len(strengths), dtype=bool)
    for start, stop, rule in schedule.stages(len(strengths)):
        x = strengths[start:stop]
        targets = _targets(x, rule, earlier_breaks=values[:start][broke[:start]])
        # In binary, 0.7 + 0.1 falls just short of 0.8.
        broke[start:stop] = x <= targets + 1e-15 * (abs(targets) + rule.delta)
        values[start:stop] = np.where(broke[start:stop], x, targets)
    return CensoredStrengths(values, broke)


def _targets(strengths: Floats, rule: LowerRule, earlier_breaks: Floats) -> Floats:
    """Each specimen's target under one rule.

    A survivor is stronger than the `see_weakest`-th weakest break, or than `max_stress`. Either way
    its strength would change no target, so the running minima can take in every strength.
    """
    x = np.r_[np.sort(earlier_breaks)[: rule.see_weakest], strengths]
    record = kth_weakest = _least_before(x)
    for _ in range(min(rule.see_weakest - 1, len(x))):
        kth_weakest = _least_before(np.maximum(x, kth_weakest))
    return rule.target(record, kth_weakest)[-len(strengths) :]


def _least_before(values: Floats) -> Floats:
    return np.minimum.accumulate(np.r_[np.inf, values[:-1]])
