"""An analysis, as its JSON shows it. None means that the data carry no such number."""

from decimal import Decimal
from typing import Literal

from msgspec import UNSET, Struct, UnsetType

from ..campaign.deciding.decision import DecisionState
from ..campaign.deciding.requirement import assumption
from ..campaign.payloads.messages import encode
from ..campaign.rule import Direction
from ..campaign.state import Status
from ..campaign.vocabulary import Words, words_for
from ..common.caveat import Caveat
from ..estimators.strength import DistributionFreeBound, FamilyScore, QuantileBound
from ..estimators.strength.basis import AcrossLots, Pair
from .options import Interval, LastRecord, Trend


class Tested(Struct, frozen=True):
    """The results in force."""

    specimens: int
    broken: int
    records: int
    delta_records: int
    inconclusive: int


class Totals(Tested, frozen=True):
    voided: int
    held: int
    rejected: int
    excluded: int
    """Breaks in an excluded mode. They count as survivors, and not among `broken`."""


class Estimate(Struct, frozen=True):
    estimate: float | None
    lower: float | None
    upper: float | None


class Level(Struct, frozen=True):
    value: Decimal
    """The level's lower edge."""
    events: int
    at_risk: int
    estimate: float | None
    lower: float | None
    upper: float | None
    monotone: float | UnsetType | None = UNSET
    posterior: Estimate | UnsetType = UNSET
    smooth: Estimate | UnsetType = UNSET
    """A rate for each unit of value, at the middle of the level."""


class LogLikelihood(Struct, frozen=True):
    open: float | None
    closed: float | None


class Hazard(Struct, frozen=True):
    kind: Literal["forward", "reversed"]
    last_record: LastRecord
    log_likelihood: LogLikelihood
    levels: list[Level]
    interval: Interval
    monotone: Trend | UnsetType = UNSET
    prior: tuple[float, float] | UnsetType = UNSET
    bandwidth: float | UnsetType = UNSET


class ForwardHazard(Struct, frozen=True):
    """P(X = level | X ≥ level) from breaks and survivors alike, with anytime-valid intervals."""

    levels: list[Level]


class Step(Struct, frozen=True, gc=False):
    """One step of the product-limit curve."""

    value: float
    events: int
    at_risk: int
    estimate: float
    lower: float
    upper: float
    hazard: float
    """The forward hazard, from all specimens."""


class Test(Struct, frozen=True):
    family: str
    parameters: dict[str, float]
    statistic: float | None
    """−2 log LR; None where the sample is impossible under the hypothesis."""
    p_value: float
    monte_carlo_error: float
    replicates: int
    seed: int


class Fit(Struct, frozen=True):
    family: str
    parameters: dict[str, float]
    intervals: dict[str, tuple[float | None, float | None]]
    """Two-sided, for each parameter, by the method of the bounds."""
    log_likelihood: float
    aic: float
    quantiles: list[QuantileBound]
    comparison: list[FamilyScore]
    seed: int


class Check(Struct, frozen=True):
    p_value: float | None
    reason: str | None
    """Why there is no p-value."""


class WithoutModel(Struct, frozen=True):
    """How the ordinary test stands on the same results."""

    state: DecisionState
    more: int | None


class Answer(Struct, frozen=True):
    """Whether at least the share `survive` of the lot survives `stress`."""

    state: DecisionState
    stress: Decimal
    survive: Decimal
    confidence: Decimal
    passed: int
    failed: int
    short: int
    rejected: int
    """Unsettled rejects that keep it from being met."""
    more: int | None
    """How many more must pass in a row: 0 once met, None once not met."""
    decided_at: int | None
    """The sequence of the result that decided."""
    specimens: int | None
    """The size of a fixed plan or, with `assumes`, the most that may be tested; or None."""
    sentence: str
    """The answer in words, for people."""
    assumes: dict[str, Decimal] | None = None
    """The margin test's `min_shape`. None where no model is assumed."""
    evidence: float | None = None
    """The margin test's ratio, which is met at 1 / (1 − confidence)."""
    without_model: WithoutModel | None = None
    """Beside a margin test, for information."""

    @property
    def label(self) -> str:
        """The state for a table's cell, with the assumption that a "met" rests on."""
        if self.state == "met" and self.assumes:
            return f"met, {assumption(self.assumes['min_shape'])}"
        return self.state


class WeakestLot(Pair):
    lot: str
    specimens: int


class Basis(Pair):
    """Pairs of basis values that each come from one method. Its own A and B may mix two."""

    no_model: Pair
    fitted: Pair
    across_lots: AcrossLots | None
    """Where every specimen broke, in at least three lots."""
    weakest_lot: WeakestLot | None
    """Where lots differ, and there is no `across_lots`."""


class DeltaChange(Struct, frozen=True):
    after: int
    """The number of specimens before it."""
    old: Decimal
    new: Decimal


class Analysis(Struct, frozen=True, kw_only=True):
    campaign: str
    pooled: list[str]
    """The campaigns of a pool, in order of date; otherwise empty."""
    direction: Direction
    delta: Decimal
    """The last δ; of a pool, the smallest."""
    delta_changes: list[DeltaChange]
    resolution: Decimal
    k: int
    step: Decimal | None = None
    """Values are whole multiples of it."""
    unit: str | None
    sequence: int
    state: Status
    confidence: float
    counts: Totals
    record: Decimal | None
    target: Decimal | None
    decision: Answer | None
    """None with no requirement."""
    basis: Basis | None
    """In a lower campaign. A figure that needs a model is None where there is no fit."""
    delta_records: list[float] | UnsetType
    hazard: Hazard
    forward_hazard: ForwardHazard | None
    """In a lower campaign. In an upper one, `hazard` is the forward hazard."""
    failure_probability: list[Step] | UnsetType
    next_break: Estimate | None
    """The chance that the next specimen is a δ-record, with its credible interval."""
    distribution_free: list[DistributionFreeBound]
    checks: dict[str, Check]
    test: Test | UnsetType | None = UNSET
    fit: Fit | UnsetType | None = UNSET
    suggested_min_shape: float | None = None
    """For later lots of this material, from a Weibull fit to at least 299 specimens."""
    warnings: list[Caveat]

    @property
    def level_name(self) -> str:
        """What a row of the hazard tables is called."""
        return "step" if self.resolution == self.step else "level"

    @property
    def words(self) -> Words:
        return words_for(self.direction, self.step)

    def to_json(self) -> bytes:
        return encode(self)
