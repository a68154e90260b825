"""What may be asked of an analysis. Each field is a flag, and a keyword of `analyze`.

`deltarec --help` loads this module, so it imports nothing slow.
"""

from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Literal

from msgspec import Struct
from msgspec.structs import asdict

from ..campaign.deciding.requirement import Requirement
from ..campaign.rule import Direction, Rule
from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..common.options import Flag
from ..config.fit_choices import Bound, Model

LastRecord = Literal["open", "closed"]
Interval = Literal["anytime", "exact"]
Trend = Literal["increasing", "decreasing"]
GroupKind = Literal["lot", "rig"]

COMPARISON_OPTIONS = ("bound", "confidence", "replicates", "seed")
"""The fields of `Options` that `compare` takes."""

_CONFIDENCE = "Of --require, and of intervals and bounds."

_strength = partial(Flag, section="Strength and its bounds")
_paper = partial(Flag, section="The paper's hazard estimator (for specialists)")
_rule = partial(Flag, section="Settings, for a table or a new campaign")
_requirement = partial(Flag, section="A requirement to decide")


class Options(Struct, frozen=True, kw_only=True):
    """What to estimate. A `fit` or `bound` of None is the campaign's own."""

    fit: Annotated[
        Model | None, _strength(None, "The model; best is by AIC. [default: weibull]")
    ] = None
    bound: Annotated[
        Bound | None, _strength(None, "The method of bounds and intervals. [default: calibrated]")
    ] = None
    quantiles: Annotated[
        tuple[float, ...],
        _strength("P", "Repeatable. [default: 0.01, 0.05, 0.1]", name="--quantile"),
    ] = (0.01, 0.05, 0.10)
    confidence: Annotated[float, _strength("C", _CONFIDENCE)] = 0.95
    replicates: Annotated[int | None, _strength("B", "Of a bootstrap.")] = None
    seed: Annotated[int, _strength("SEED", "For a bootstrap's random numbers.")] = 0
    last_record: Annotated[
        LastRecord, _paper(None, "Closed if the last record can gain no more near-records.")
    ] = "open"
    interval: Annotated[Interval, _paper(None, "For hazards; exact is the paper's.")] = "anytime"
    monotone: Annotated[Trend | None, _paper(None, "Add hazards under this constraint.")] = None
    prior: Annotated[
        tuple[float, float] | None, _paper("A B", "Add Bayesian hazards, from Beta(A, B).")
    ] = None
    smooth: Annotated[bool, _paper(None, "Add a smooth hazard rate.")] = False
    bandwidth: Annotated[float | None, _paper("W", "The half-width of its kernel.")] = None
    test: Annotated[
        str | None, _paper("FAMILY", "Test of fit: geometric, poisson, or as poisson:4.1.")
    ] = None

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise InputError(f"--seed must be 0 or more, not {self.seed}")

    @property
    def bootstrap(self) -> dict[str, Any]:
        """Keywords for an estimator. Without `replicates`, each has a default of its own."""
        replicates = {} if self.replicates is None else {"replicates": self.replicates}
        return {"seed": self.seed, **replicates}

    @property
    def asks_for_tables(self) -> bool:
        """Whether an option was given whose only effect is on the paper's hazard table."""
        added = self.monotone or self.prior or self.smooth or self.bandwidth is not None
        return bool(added) or (self.interval, self.last_record) != ("anytime", "open")


class Overrides(Struct, frozen=True, kw_only=True):
    """A campaign's settings, as flags. A database has its own, and refuses those for a table."""

    require: Annotated[
        Decimal | None, _requirement("STRESS", "Decide whether the lot survives this stress.")
    ] = None
    survive: Annotated[
        Decimal | None, _requirement("P", "The share that must survive it. [default: 0.99]")
    ] = None
    specimens: Annotated[
        int | None, _requirement("N", "A fixed plan of this size; with --min-shape, the most.")
    ] = None
    min_shape: Annotated[
        Decimal | None, _requirement("B", "The least Weibull shape, for the margin test.")
    ] = None
    confidence: Annotated[float, _requirement("C", _CONFIDENCE)] = 0.95
    delta: Annotated[
        Decimal | None,
        _rule("D", "The margin; --require gives a default. A stored one can only be narrowed."),
    ] = None
    step: Annotated[Decimal | None, _rule("S", "Values count whole steps of this size.")] = None
    resolution: Annotated[Decimal | None, _rule("R", "A level's width; divides δ.")] = None
    origin: Annotated[Decimal | None, _rule("O", "The smallest value possible.")] = None
    direction: Annotated[Direction | None, _rule(None, "Which records.")] = None
    unit: Annotated[str | None, _rule("TEXT", "The values' unit.")] = None
    max_stress: Annotated[Decimal | None, _rule("S", "The rig's limit.")] = None
    min_stress: Annotated[Decimal | None, _rule("S", "No target is lower.")] = None
    see_weakest: Annotated[int | None, _rule("K", "No target is below the K-th weakest break.")] = (
        None
    )
    tolerance: Annotated[Decimal | None, _rule("T", "How far short a survivor may stop.")] = None
    exclude_modes: Annotated[
        tuple[str, ...] | None,
        _rule("MODE", "Such a break counts as a survivor.", name="--exclude-mode"),
    ] = None

    def __post_init__(self) -> None:
        if self.require is None and {self.survive, self.specimens, self.min_shape} != {None}:
            raise InputError(
                "--survive, --specimens and --min-shape are parts of a requirement; "
                "give --require STRESS too"
            )

    @property
    def requirement(self) -> Requirement | None:
        """Made of the flags alone: it takes nothing from a requirement that a campaign has."""
        if self.require is None:
            return None
        share: dict[str, Any] = {} if self.survive is None else {"survive": self.survive}
        confidence = to_decimal(self.confidence, "--confidence")
        return Requirement(
            self.require,
            confidence=confidence,
            specimens=self.specimens,
            min_shape=self.min_shape,
            **share,
        )

    def applied_to(self, rule: Rule) -> Rule:
        given: dict[str, Any] = asdict(self) | {"require": self.requirement}
        if self.delta is not None:
            given["delta"] = self.delta.copy_abs()
        own = asdict(rule)
        return Rule(**own | {key: given[key] for key in own if given.get(key) is not None})
