"""Running counts over the specimens in force: all that any estimate needs."""

import heapq
from array import array
from collections import Counter, deque
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from ..campaign.fold import Specimen
from ..campaign.levels import level_of
from ..campaign.result import Verdict
from ..campaign.rule import Direction, Rule
from ..campaign.suspect import suspect_record
from ..common.caveat import Caveat
from ..estimators.records.counts import Windows, window_edge

RECORD, NEAR_RECORD, ORDINARY_BREAK, SURVIVOR, INCONCLUSIVE = range(5)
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
    """The specimens in test order. A row is one break, or a run of like survivors."""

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
        """The number of specimens before each row."""
        return np.asarray(self.counts.cumsum() - self.counts)

    def take(self, rows: NDArray[np.bool_]) -> "Runs":
        """Some of the rows. They ran under no rule of their own, so they have none."""
        return Runs(
            values=self.values[rows],
            counts=self.counts[rows],
            outcomes=self.outcomes[rows],
            groups=self.groups[rows],
            labels=self.labels,
            limits=self.limits[rows],
            rules=[],
            target_from=self.target_from[:0],
            targets=self.targets[:0],
            extreme_breaks={},
        )


class RunningCounts:
    """Grows with the number of breaks: consecutive survivors of one stress share a row."""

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
        """A heap of breaks with their rows negated. The first to be dropped is on top."""
        self._campaign = campaign
        self._values, self._counts = array("d"), array("I")
        self._outcomes, self._groups = array("b"), array("I")
        self._limits = array("d")
        self._rules: list[tuple[int, Rule]] = []
        self._labels: dict[tuple[str | None, str | None], int] = {}
        self._target_rows, self._targets = array("I"), array("d")
        self._target: object = object()
        self._run: dict[int, int] = {}
        """The row of each group in the current run of survivors."""
        self._run_key: object = None
        self._stopped_short: dict[int, int] = {}
        """The row of each specimen that a retest may yet replace, by sequence."""

    def add(self, specimen: Specimen) -> None:
        result = specimen.result
        self.latest.append(specimen)
        if specimen.before.target != self._target:
            self._note_target(specimen.before.target)
        group = self._labels.setdefault((result.lot, result.rig), len(self._labels))
        self.excluded += result.broke and not specimen.broke
        if specimen.broke:
            self._add_break(specimen, group)
        elif specimen.verdict == "inconclusive":
            self._run_key = None
            row = self._append(specimen, INCONCLUSIVE, group)
            self._stopped_short[specimen.entry.sequence] = row
        else:
            self._add_survivor(specimen, group)

    def withdraw(self, sequence: int) -> bool:
        """Remove an inconclusive specimen. False for any other, since later ones depend on it."""
        row = self._stopped_short.pop(sequence, None)
        if row is not None:
            self._counts[row] = 0
        return row is not None

    def end_run(self) -> None:
        """The next specimen starts a row of its own."""
        self._run_key = None

    def note_rule(self, rule: Rule) -> None:
        """The rig ran under this rule from the next specimen on."""
        if self._rules and self._rules[-1][0] == len(self._values):
            self._rules.pop()  # no specimen was tested under it
        if not self._rules or self._rules[-1][1] != rule:
            self._rules.append((len(self._values), rule))
            self._run_key = None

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
        counts = np.array(self._counts, dtype=np.int64)
        kept, numbers = counts > 0, counts.cumsum()
        before = np.r_[0, numbers]
        return Runs(
            np.array(self._values, dtype=np.float64)[kept],
            counts[kept],
            np.array(self._outcomes, dtype=np.int8)[kept],
            np.array(self._groups, dtype=np.int64)[kept],
            list(self._labels),
            np.array(self._limits, dtype=np.float64)[kept],
            [(int(before[row]), rule) for row, rule in self._rules],
            before[np.array(self._target_rows, dtype=np.int64)],
            np.array(self._targets, dtype=np.float64),
            {int(numbers[-row]): each for _, row, each in sorted(self._extreme, reverse=True)},
        )

    def _note_target(self, target: Decimal | None) -> None:
        self._target, self._run_key = target, None
        self._target_rows.append(len(self._values))
        self._targets.append(np.inf if target is None else float(target))

    def _add_break(self, specimen: Specimen, group: int) -> None:
        value, verdict = specimen.result.value, specimen.verdict
        self._run_key = None
        row = self._append(specimen, _BREAKS[verdict], group)
        direction = specimen.before.rule.direction
        push = heapq.heappush if len(self._extreme) < EXTREME_BREAKS else heapq.heappushpop
        push(self._extreme, (float(value) * (-1 if direction == "lower" else 1), -row, specimen))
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

    def _add_survivor(self, specimen: Specimen, group: int) -> None:
        key = (specimen.result.value, specimen.result.target, specimen.entry.target)
        if key != self._run_key:
            self._run, self._run_key = {}, key
        if group in self._run:
            self._counts[self._run[group]] += 1
        else:
            self._run[group] = self._append(specimen, SURVIVOR, group)

    def _append(self, specimen: Specimen, outcome: int, group: int) -> int:
        limit = specimen.before.rule.tightest(specimen.before.target, specimen.tested_to)
        self._limits.append(np.inf if limit is None else float(limit))
        self.deltas.add(specimen.before.rule.delta)
        self._values.append(float(specimen.result.value))
        self._counts.append(1)
        self._outcomes.append(outcome)
        self._groups.append(group)
        return len(self._values) - 1
