"""What a log or a table holds, counted and ready for any estimate."""

from collections.abc import Callable

from msgspec import Struct

from ..campaign.fold import Specimen
from ..campaign.state import CampaignState
from ..common.caveat import Caveat
from ..common.text import plural
from ..config.settings import CampaignSettings
from .running_counts import RunningCounts

Visit = Callable[[Specimen], None]


class LeftOut(Struct, frozen=True, omit_defaults=True):
    voided: int = 0
    held: int = 0
    rejected: int = 0


class Observations(Struct, frozen=True):
    campaign: str
    settings: CampaignSettings
    """As the campaign ran. An analysis at a smaller δ has that δ in `state` only."""
    state: CampaignState
    running_counts: RunningCounts
    left_out: LeftOut
    running: bool
    """Whether more results may come. The checks then allow for being repeated after each."""
    caveats: tuple[Caveat, ...] = ()
    """The warnings from reading a table."""


def held_warning(left_out: LeftOut) -> list[Caveat]:
    message = (
        f"{plural(left_out.held, 'result')} held, and so left out, though a held specimen may be "
        "the weakest of all. See `deltarec history --brief`, then accept or dismiss each."
    )
    return [Caveat("held", message)] if left_out.held else []
