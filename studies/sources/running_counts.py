"""Running counts over the specimens in force: all that any estimate needs."""

import heapq
from collections import Counter, deque
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ...campaign.fold import Specimen
from ...campaign.levels import level_of
from ...campaign.result import Verdict
from ...campaign.rule import Direction, Rule
from ...campaign.state import CampaignState
from ...campaign.suspect import suspect_record
from ...common.caveat import Caveat
from ...estimators.records.counts import Windows, window_edge
from .merged_rows import (
    INCONCLUSIVE,
    NEAR_RECORD,
    ORDINARY_BREAK,
    RECORD,
    SURVIVOR,
    Facts,
    MergedRows,
)

_BREAKS: dict[Verdict, int] = {
    "record": RECORD,
    "near-record": NEAR_RECORD,
    "ordinary": ORDINARY_BREAK,
}
_SUSPECTS_KEPT = 5
EXTREME_BREAKS = 100
LATEST_SPECIMENS = 10


@dataclass(frozen=True, eq=False)
class Runs:
    """The specimens. A row is one break, or survivors that are alike, in order of appearance."""

    values: NDArray[np.float64]
    counts: NDArray[np.int64]
    outcomes: NDArray[np.int8]
    """RECORD, NEAR_RECORD, ORDINARY_BREAK, SURVIVOR or INCONCLUSIVE."""
    groups: NDArray[np.int64]
    """An index into `labels`."""
    labels: list[tuple[str | None, str | None]]
    """Each lot and rig that occur together."""
    limits: NDArray[np.float64]
    """The tightest of the recomputed, logged and reported targets. Infinite with none."""
    order: NDArray[np.uint32]
    """The row of each specimen, in test order."""
    places: NDArray[np.float64]
    """Where each row's specimens stand in that order, as `drift_in_rows` takes it."""
    rules: list[tuple[int, Rule]]
    """The rules that the rig ran under, each with the number of specimens before it."""
    target_from: NDArray[np.int64]
    """The number of specimens before each change of target."""
    targets: NDArray[np.float64]
    """Infinite where there was none."""
    extreme_breaks: dict[int, Specimen]
    """Those nearest the record, the record first, by their number in the test order."""

    @property
    def broke(self) -> NDArray[np.bool_]:
        return self.outcomes <= ORDINARY_BREAK

    @property
    def positions(self) -> NDArray[np.int64]:
        """The number of specimens before each row's first."""
        return np.asarray(self.places[0], dtype=np.int64)

    def take(self, rows: NDArray[np.bool_]) -> "Runs":
        """Some of the rows. They have no rule and no test order of their own."""
        return Runs(
            values=self.values[rows],
            counts=self.counts[rows],
            outcomes=self.outcomes[rows],
            groups=self.groups[rows],
            labels=self.labels,
            limits=self.limits[rows],
            order=self.order[:0],
            places=self.places[:, rows],
            rules=[],
            target_from=self.target_from[:0],
            targets=self.targets[:0],
            extreme_breaks={},
        )


class RunningCounts:
    """Takes the specimens in test order. A position is the number of specimens before one."""

    def __init__(self, resolution: Decimal, campaign: str | None) -> None:
        self.resolution = resolution
        self._windows: Counter[tuple[int, int | None, int | None]] = Counter()
        """How many δ-records had each level, window's edge and level of the record before."""
        self.first_break: Decimal | None = None
        self.excluded = 0
        self.deltas: set[Decimal] = set()
        """Each δ that a specimen was judged by."""
        self.suspects: deque[Caveat] = deque(maxlen=_SUSPECTS_KEPT)
        self.latest: deque[Specimen] = deque(maxlen=LATEST_SPECIMENS)
        self._extreme: list[tuple[float, int, Specimen]] = []
        """A heap of breaks with their positions negated. The first to be dropped is on top."""
        self._campaign = campaign
        self._rows = MergedRows()
        self._rules: list[tuple[int, Rule]] = []
        self._target_from: list[int] = []
        self._targets: list[float] = []
        self._target: object = object()

    def add(self, specimen: Specimen) -> None:
        result, before = specimen.result, specimen.before
        self.latest.append(specimen)
        self._note_state(before)
        if specimen.broke:
            outcome = _BREAKS[specimen.verdict]
            self._note_break(specimen)
        else:
            outcome = INCONCLUSIVE if specimen.verdict == "inconclusive" else SURVIVOR
            self.excluded += result.broke
        limit = _or_infinite(before.rule.tightest(before.target, specimen.tested_to))
        self._rows.append(float(result.value), outcome, self.group(result.lot, result.rig), limit)

    def add_survivors(self, before: CampaignState, survivors: Facts) -> None:
        """Many that met one state. They are not kept in `latest`."""
        self._note_state(before)
        self._rows.extend(survivors)

    def group(self, lot: str | None, rig: str | None) -> int:
        """The number of a lot and rig together. Ask only for a specimen that is being added."""
        return self._rows.group(lot, rig)

    def withdraw(self, position: int) -> bool:
        """Remove an inconclusive specimen that a retest replaces. False if more depends on it."""
        runs = self.runs()
        row, earlier = runs.order[position], runs.positions < position
        if (
            runs.outcomes[row] != INCONCLUSIVE
            or position < self._rules[-1][0]  # it may be the only one under its δ
            or runs.groups[row] not in runs.groups[earlier]  # it gave its group a number
        ):
            return False
        self._rows.remove(position)
        self._target_from = [at - (at > position) for at in self._target_from]
        self._extreme = [(key, at + (-at > position), each) for key, at, each in self._extreme]
        return True

    def close_rows(self) -> None:
        """No later specimen shares a row with an earlier one."""
        self._rows.close_rows()

    def note_rule(self, rule: Rule) -> None:
        """The rig ran under this rule from the next specimen on."""
        if self._rules and self._rules[-1][0] == len(self._rows):
            self._rules.pop()  # no specimen was tested under it
        if not self._rules or self._rules[-1][1] != rule:
            self._rules.append((len(self._rows), rule))

    @property
    def last_rule(self) -> Rule:
        return self._rules[-1][1]

    def windows(self, direction: Direction, k: int | None = None) -> Windows:
        """With `k`, as they would have been had no δ been wider than k + 1 levels."""
        sign = 1 if direction == "lower" else -1
        windows: Counter[tuple[int, int | None]] = Counter()
        for (level, edge, record), times in self._windows.items():
            if k is not None and edge is not None and record is not None:
                edge = sign * min(sign * edge, sign * record + k)
            if edge is None or sign * level <= sign * edge:
                windows[level, edge] += times
        return windows

    def runs(self) -> Runs:
        rows = self._rows
        rows.merge()
        return Runs(
            **rows.facts._asdict(),
            counts=rows.counts,
            labels=list(rows.labels),
            order=rows.order,
            places=rows.places,
            rules=list(self._rules),
            target_from=np.array(self._target_from, dtype=np.int64),
            targets=np.array(self._targets, dtype=np.float64),
            extreme_breaks={1 - at: each for _, at, each in sorted(self._extreme, reverse=True)},
        )

    def _note_state(self, before: CampaignState) -> None:
        self.deltas.add(before.rule.delta)
        if before.target != self._target:
            self._target = before.target
            self._target_from.append(len(self._rows))
            self._targets.append(_or_infinite(before.target))

    def _note_break(self, specimen: Specimen) -> None:
        value, verdict = specimen.result.value, specimen.verdict
        direction = specimen.before.rule.direction
        push = heapq.heappush if len(self._extreme) < EXTREME_BREAKS else heapq.heappushpop
        extremity = float(value) * (-1 if direction == "lower" else 1)
        push(self._extreme, (extremity, -len(self._rows), specimen))
        if verdict == "ordinary":
            return
        if self.first_break is None:
            self.first_break = value
        level = level_of(value, self.resolution)
        edge = window_edge(specimen.seen_to, self.resolution, direction)
        if edge is None or (level <= edge if direction == "lower" else level >= edge):
            record = specimen.before.record
            before = None if record is None else level_of(record, self.resolution)
            self._windows[level, edge, before] += 1
        if verdict == "record" and (
            warning := suspect_record(specimen.before, specimen.result, self._campaign)
        ):
            self.suspects.append(warning)


def _or_infinite(target: Decimal | None) -> float:
    return np.inf if target is None else float(target)
