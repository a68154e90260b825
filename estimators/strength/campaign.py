"""One campaign as the estimators need it: what was seen, and the rules that it ran under."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...campaign.rule import Rule
from .rule import LowerRule, Schedule
from .sample import GroupedValues


@dataclass(frozen=True, eq=False)
class ObservedCampaign:
    sample: GroupedValues
    schedule: Schedule | None = None
    """None where no rule of its own stopped the specimens: an upper campaign, or a part of one."""

    @classmethod
    def of(
        cls,
        values: ArrayLike,
        broke: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        rules: Sequence[tuple[int, Rule]] = (),
    ) -> "ObservedCampaign":
        """`rules` are in order, each with the number of specimens before it, from 0."""
        sample = GroupedValues.of(values, broke, counts)
        if not rules or rules[0][1].direction == "upper":
            return cls(sample)
        return cls(sample, Schedule([(start, LowerRule.from_exact(rule)) for start, rule in rules]))

    @cached_property
    def last_target(self) -> float:
        """Infinite where the next specimen would be tested to failure."""
        if self.schedule is None:
            return np.inf
        rule = self.schedule.last
        ranks = self.sample.broken.cumsum().searchsorted([1, rule.see_weakest])
        return rule.exact_target(*np.append(self.sample.values, np.inf)[ranks].tolist())


def pooled_sample(campaigns: Sequence[ObservedCampaign]) -> GroupedValues:
    return GroupedValues.pooled([campaign.sample for campaign in campaigns])
