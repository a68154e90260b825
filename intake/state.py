"""A campaign's state, folded from its stored log."""

from sqlalchemy import Connection

from ..campaign.fold import Fold
from ..campaign.state import CampaignState
from ..storage import log
from ..storage.campaigns import Stored


def campaign_state(
    connection: Connection, stored: Stored, earlier: CampaignState | None = None
) -> CampaignState:
    """Fold a campaign's log. From an `earlier` state, read only what is new, if that will do."""
    if earlier and can_resume(connection, stored, earlier, stored.sequence):
        fold = Fold.resume(earlier)
    else:
        fold = Fold(stored.first_rule, log.revisions(connection, stored.name, stored.sequence))
    for entry in log.entries(connection, stored.name, fold.state.sequence, stored.sequence):
        fold.take(entry)
    return fold.state


def can_resume(connection: Connection, stored: Stored, earlier: CampaignState, upto: int) -> bool:
    """Whether a fold that has got as far as `earlier` may simply take the entries that follow."""
    # Until the first result, the rule may change with no entry to show it.
    if not earlier.results or upto < earlier.sequence:
        return False
    revisions = log.revisions(connection, stored.name, upto, after=earlier.sequence)
    return not any(entry.reaches_back for entry in revisions)
