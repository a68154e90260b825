"""What may be asked of an analysis."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from ..campaign.rule import Direction
from ..config.settings import Bound, Model

LastRecord = Literal["open", "closed"]
Interval = Literal["anytime", "exact"]
Trend = Literal["increasing", "decreasing"]


class Options(Struct, frozen=True, kw_only=True):
    """Each is the flag of `deltarec analyze` with the same name. None is the campaign's own."""

    last_record: LastRecord = "open"
    interval: Interval = "anytime"
    confidence: float = 0.95
    monotone: Trend | None = None
    prior: tuple[float, float] | None = None
    smooth: bool = False
    bandwidth: float | None = None
    test: str | None = None
    fit: Model | None = None
    bound: Bound | None = None
    quantiles: tuple[float, ...] = (0.01, 0.05, 0.10)
    replicates: int | None = None
    seed: int = 0


class Overrides(Struct, frozen=True, kw_only=True):
    """Settings for a table. A database has its own, and allows only the first three."""

    delta: Decimal | None = None
    resolution: Decimal | None = None
    origin: Decimal | None = None
    direction: Direction | None = None
    unit: str | None = None
    max_stress: Decimal | None = None
    tolerance: Decimal | None = None
    exclude_modes: tuple[str, ...] | None = None
