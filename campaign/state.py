"""A campaign's state: all that is needed to judge the next result, in constant space."""

from decimal import Decimal
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import replace

from .result import Result, Verdict
from .rule import Rule

Status = Literal["ready", "to-failure", "closed"]

EXTREMES_KEPT = 10


class CampaignState(Struct, frozen=True, gc=False):
    """A frozen value, so a failed commit cannot leave it half changed."""

    rule: Rule
    target: Decimal | None
    """What the rule asks of the next specimen, closed or not."""
    sequence: int = 0
    closed: bool = False
    extremes: tuple[Decimal, ...] = ()
    """The most extreme distinct breaks, the record first."""

    @classmethod
    def start(cls, rule: Rule) -> Self:
        return cls(rule, rule.target(None))

    @property
    def record(self) -> Decimal | None:
        return self.extremes[0] if self.extremes else None

    @property
    def status(self) -> Status:
        if self.closed:
            return "closed"
        return "to-failure" if self.target is None else "ready"

    @property
    def next_target(self) -> Decimal | None:
        """The target to send to a rig: none once the campaign is closed."""
        return None if self.closed else self.target

    def step(self, result: Result, sequence: int) -> tuple[Verdict, Self]:
        """Judge a result in force, and advance past it. Live and in the fold, all come here."""
        verdict = self.rule.judge(result, self.record, self.target)
        after = self.with_break(result.value) if self.rule.counts_as_break(result) else self
        return verdict, after.at(sequence)

    def at(self, sequence: int) -> Self:
        return replace(self, sequence=sequence)

    def under(self, rule: Rule) -> Self:
        return replace(self, rule=rule, target=rule.target(self.record))

    def with_break(self, value: Decimal) -> Self:
        full = len(self.extremes) == EXTREMES_KEPT
        if (full and not self.rule.beyond(value, self.extremes[-1])) or value in self.extremes:
            return self
        ordered = sorted((*self.extremes, value), reverse=self.rule.direction == "upper")
        return replace(
            self, extremes=tuple(ordered[:EXTREMES_KEPT]), target=self.rule.target(ordered[0])
        )
