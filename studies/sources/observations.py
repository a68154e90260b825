"""What a log or a table holds, counted and ready for any estimate."""

from collections.abc import Callable

from msgspec import Struct

from ...campaign.entries import Entry
from ...campaign.fold import Fold, Specimen
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...config.settings import CampaignSettings
from .running_counts import RunningCounts

Visit = Callable[[Specimen], None]

UNANSWERED_KEPT = 5


class LeftOut(Struct, frozen=True, omit_defaults=True):
    voided: int = 0
    held: int = 0
    rejected: int = 0
    unanswered: int = 0
    """Specimens that a rejected payload named, and that have no result."""
    unanswered_names: tuple[str, ...] = ()
    """The first few of them."""


class Observations(Struct, frozen=True, kw_only=True):
    campaign: str
    settings: CampaignSettings
    """As the campaign ran. An analysis at a smaller δ has that δ in `state` only."""
    state: CampaignState
    running_counts: RunningCounts
    left_out: LeftOut
    running: bool
    """Whether more results may come. The checks then allow for being repeated after each."""
    flags: tuple[str, ...]
    """What a command needs, after SOURCE, to read these results."""
    ordered: bool = True
    """False for a table that does not show the order of testing."""
    caveats: tuple[Caveat, ...] = ()
    """The warnings from reading a table."""
    parts: tuple["Observations", ...] = ()
    """The campaigns of a pool. Its own counts hold their specimens one campaign after another."""

    @property
    def campaigns(self) -> tuple["Observations", ...]:
        return self.parts or (self,)


def count_entry(entry: Entry, fold: Fold, counts: RunningCounts, visit: Visit | None) -> None:
    """Fold and count a log's next entry."""
    if specimen := fold.take(entry):
        counts.add(specimen)
        if visit:
            visit(specimen)
    elif entry.rule:
        counts.note_rule(entry.rule)
