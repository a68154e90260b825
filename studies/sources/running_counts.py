"""Running counts over the specimens in force: all that any estimate needs."""

import heapq
from array import array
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
class SpecimenArrays:
    """The specimens in force, in test order, as arrays with an element for each."""

    values: NDArray[np.float64]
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

    def __len__(self) -> int:
        return len(self.values)

    def take(self, chosen: NDArray[np.bool_]) -> "SpecimenArrays":
        """Some of the specimens. They have no rule and no targets of their own."""
        return SpecimenArrays(
            values=self.values[chosen],
            outcomes=self.outcomes[chosen],
            groups=self.groups[chosen],
            labels=self.labels,
            limits=self.limits[chosen],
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
        self.on_nominal_size: Counter[tuple[str, Decimal]] = Counter()
        """How many stresses were worked out from each size, while that was the nominal one."""
        self.on_size_names: Counter[frozenset[str]] = Counter()
        """How many were worked out from each set of sizes. Each shape has its own."""
        self.suspects: deque[Caveat] = deque(maxlen=_SUSPECTS_KEPT)
        self.latest: deque[Specimen] = deque(maxlen=LATEST_SPECIMENS)
        self.stopped_short: deque[Specimen] = deque(maxlen=LATEST_SPECIMENS)
        """The latest that were stopped below their target, or the required stress."""
        self._extreme: list[tuple[float, int, Specimen]] = []
        """A heap of breaks with their positions negated. The first to be dropped is on top."""
        self._campaign = campaign
        self._values, self._limits = array("d"), array("d")
        self._outcomes, self._groups = array("b"), array("q")
        self._labels: dict[tuple[str | None, str | None], int] = {}
        self._rules: list[tuple[int, Rule]] = []
        self._target_from: list[int] = []
        self._targets: list[float] = []
        self._target: object = object()

    def add(self, specimen: Specimen) -> None:
        result, before = specimen.result, specimen.before
        self.latest.append(specimen)
        self._note_state(before)
        if result.sizes and before.rule.geometry:
            nominal = before.rule.geometry.nominal.by_name()
            self.on_size_names[frozenset(result.sizes.by_name())] += 1
            self.on_nominal_size.update(
                x for x in result.sizes.by_name().items() if x in nominal.items()
            )
        if specimen.broke:
            outcome = _BREAKS[specimen.verdict]
            self._note_break(specimen)
        else:
            outcome = INCONCLUSIVE if specimen.verdict == "inconclusive" else SURVIVOR
            self.excluded += result.broke
            if outcome == INCONCLUSIVE or (before.decision and before.passes(result) is None):
                self.stopped_short.append(specimen)
        limit = _or_infinite(before.rule.tightest(before.target, specimen.tested_to))
        self._values.append(float(result.value))
        self._outcomes.append(outcome)
        self._groups.append(self._labels.setdefault((result.lot, result.rig), len(self._labels)))
        self._limits.append(limit)

    def note_rule(self, rule: Rule) -> None:
        """The rig ran under this rule from the next specimen on."""
        if self._rules and self._rules[-1][0] == len(self._values):
            self._rules.pop()  # no specimen was tested under it
        if not self._rules or self._rules[-1][1] != rule:
            self._rules.append((len(self._values), rule))

    @property
    def last_rule(self) -> Rule:
        return self._rules[-1][1]

    def windows(self, direction: Direction, k: int | None = None) -> Windows:
        """Count the δ-records by level and window.

        With `k`, as they would have been had no δ been wider than k + 1 levels.
        """
        sign = 1 if direction == "lower" else -1
        windows: Counter[tuple[int, int | None]] = Counter()
        for (level, edge, record), times in self._windows.items():
            if k is not None and edge is not None and record is not None:
                edge = sign * min(sign * edge, sign * record + k)
            if edge is None or sign * level <= sign * edge:
                windows[level, edge] += times
        return windows

    def arrays(self) -> SpecimenArrays:
        """A copy of the specimens so far, which later ones do not change."""
        return SpecimenArrays(
            values=np.array(self._values),
            outcomes=np.array(self._outcomes),
            groups=np.array(self._groups),
            labels=list(self._labels),
            limits=np.array(self._limits),
            rules=list(self._rules),
            target_from=np.array(self._target_from, dtype=np.int64),
            targets=np.array(self._targets, dtype=np.float64),
            extreme_breaks={1 - at: each for _, at, each in sorted(self._extreme, reverse=True)},
        )

    def _note_state(self, before: CampaignState) -> None:
        self.deltas.add(before.rule.delta)
        if before.target != self._target:
            self._target = before.target
            self._target_from.append(len(self._values))
            self._targets.append(_or_infinite(before.target))

    def _note_break(self, specimen: Specimen) -> None:
        value, verdict = specimen.result.value, specimen.verdict
        direction = specimen.before.rule.direction
        push = heapq.heappush if len(self._extreme) < EXTREME_BREAKS else heapq.heappushpop
        extremity = float(value) * (-1 if direction == "lower" else 1)
        push(self._extreme, (extremity, -len(self._values), specimen))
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
