"""A campaign's state, folded from its stored log."""

from decimal import Decimal

from sqlalchemy import Connection

from ..campaign.deciding.requirement import Requirement
from ..campaign.fold import Fold
from ..campaign.state import CampaignState
from . import campaigns, log, rejects
from .campaigns import Stored
from .connection.database import Database


def campaign_state(
    connection: Connection, stored: Stored, earlier: CampaignState | None = None
) -> CampaignState:
    """Fold a campaign's log. From an `earlier` state, read only what is new, if that will do."""
    if earlier and can_resume(connection, stored, earlier, stored.sequence):
        fold = Fold.resume(earlier)
    else:
        fold = new_fold(connection, stored, stored.sequence)
    after = fold.state.sequence
    return fold.state_after(log.entries(connection, stored.name, after, stored.sequence))


def new_fold(
    connection: Connection,
    stored: Stored,
    upto: int,
    delta: Decimal | None = None,
    require: Requirement | None = None,
) -> Fold:
    """A fold that is ready for a campaign's entries, from the first to `upto`."""
    revisions = log.revisions(connection, stored.name, upto)
    counts = rejects.counts(connection, stored.name, upto) if stored.rejects else []
    return Fold(stored.first_rule, revisions, counts, delta, require)


def can_resume(connection: Connection, stored: Stored, earlier: CampaignState, upto: int) -> bool:
    """Whether a fold that has got as far as `earlier` may simply take the entries that follow."""
    # Until the first result, the rule may change with no entry to show it.
    if not earlier.results or upto < earlier.sequence or stored.rejects != earlier.rejects.counted:
        return False
    revisions = log.revisions(connection, stored.name, upto, after=earlier.sequence)
    return not any(entry.reaches_back for entry in revisions)


class OpenCampaign:
    """A campaign that one program works on for a while. Each look reads only the new entries."""

    def __init__(self, database: Database, name: str) -> None:
        self.database, self.name = database, name
        self._state: CampaignState | None = None

    def state(self) -> CampaignState:
        with self.database.reading() as connection:
            stored = campaigns.choose(connection, self.name)
            self._state = campaign_state(connection, stored, self._state)
        return self._state
