"""What may be asked of an analysis. Each field is a flag, and a keyword of `analyze`.

`deltarec --help` loads this module, so it imports nothing slow.
"""

from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from msgspec import Struct

from ..campaign.rule import Direction
from ..common.errors import InputError
from ..common.options import Flag
from ..config.fit_choices import Bound, Model

LastRecord = Literal["open", "closed"]
Interval = Literal["anytime", "exact"]
Trend = Literal["increasing", "decreasing"]

_strength = partial(Flag, section="Strength and its bounds")
_paper = partial(Flag, section="The paper's hazard estimator (for specialists)")
_rule = partial(Flag, section="The campaign's settings")


class Options(Struct, frozen=True, kw_only=True):
    """What to estimate. A `fit` or `bound` of None is the campaign's own."""

    fit: Annotated[Model | None, _strength(None, "A strength model; best is by AIC.")] = None
    bound: Annotated[Bound | None, _strength(None, "Its lower bounds. [default: calibrated]")] = (
        None
    )
    quantiles: Annotated[
        tuple[float, ...],
        _strength("P", "Repeatable. [default: 0.01, 0.05, 0.1]", name="--quantile"),
    ] = (0.01, 0.05, 0.10)
    confidence: Annotated[float, _strength("C", "Of intervals and bounds.")] = 0.95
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


class Overrides(Struct, frozen=True, kw_only=True):
    """A campaign's settings, as flags. A database has its own, and allows only the first three."""

    delta: Annotated[Decimal | None, _rule("D", "The margin; for a database, a smaller one.")] = (
        None
    )
    resolution: Annotated[Decimal | None, _rule("R", "A level's width; divides δ.")] = None
    origin: Annotated[Decimal | None, _rule("O", "The smallest value possible.")] = None
    direction: Annotated[Direction | None, _rule(None, "Table: which records.")] = None
    unit: Annotated[str | None, _rule("TEXT", "Table: the values' unit.")] = None
    max_stress: Annotated[Decimal | None, _rule("S", "Table: the rig's limit.")] = None
    tolerance: Annotated[
        Decimal | None, _rule("T", "Table: how far short a survivor may stop.")
    ] = None
    exclude_modes: Annotated[
        tuple[str, ...] | None,
        _rule("MODE", "Table: such a break counts as a survivor.", name="--exclude-mode"),
    ] = None
