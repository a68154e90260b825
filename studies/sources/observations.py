"""What a log or a table holds, counted and ready for any estimate."""

from collections.abc import Callable, Iterable

from msgspec import Struct

from ...campaign.deciding.decision import Decision
from ...campaign.deciding.set_aside import Inherited, WithdrawnBreak
from ...campaign.entries import Entry
from ...campaign.fold import Fold, Specimen
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...common.errors import InputError
from ...config.settings import CampaignSettings
from .running_counts import RunningCounts

Visit = Callable[[Specimen], None]

UNANSWERED_KEPT = 5
WITHDRAWN_KEPT = 200
"""As many as surely fit in a spreadsheet's cell."""


class LeftOut(Struct, frozen=True, omit_defaults=True):
    """What a campaign holds beside its specimens. An export notes it, so no field is renamed."""

    voided: int = 0
    held: int = 0
    rejected: int = 0
    unanswered: int = 0
    """Specimens that an unsettled reject names."""
    unanswered_names: tuple[str, ...] = ()
    """The first few of them."""
    unsettled: int = 0
    """The rejects that are not settled, named or not."""
    holding_back: int = 0
    """Those of them that keep a later `met` back."""
    holding_back_after: int = 0
    """The length of the log when the first of those came."""
    rejects_dismissed: int = 0
    """Those that kept `met` back until a person dismissed them."""
    withdrawn: tuple[WithdrawnBreak, ...] = ()
    """The weakest of the breaks that amendments took back."""

    @property
    def set_aside(self) -> Inherited:
        return Inherited(self.withdrawn, self.rejects_dismissed)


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
    past_warnings: tuple[Caveat, ...] = ()
    """The warnings about what a log said earlier."""
    parts: tuple["Observations", ...] = ()
    """The campaigns of a pool. Its own counts hold their specimens one campaign after another."""

    @property
    def campaigns(self) -> tuple["Observations", ...]:
        return self.parts or (self,)


def count_entries(
    entries: Iterable[Entry], fold: Fold, counts: RunningCounts, visit: Visit | None
) -> None:
    """Fold a log's next entries, and count their specimens."""
    for entry, specimen in fold.run(entries):
        if specimen:
            counts.add(specimen)
            if visit:
                visit(specimen)
        elif entry.rule:
            counts.note_rule(entry.rule)


def check_met_at_end(decision: Decision | None, end: int) -> None:
    """For an `--as-of` that is met within a batch, given the decision at that batch's end."""
    if decision and decision.state != "met":
        raise InputError(
            "--as-of cuts through rows that arrived together. The first of them would be met, but "
            f"their order is in doubt, and all together are not; give --as-of {end}"
        )
