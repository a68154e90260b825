"""What the forms read of a campaign. They ask the database, so any daemon on it can serve them."""

import hashlib
from collections.abc import Sequence

from sqlalchemy import Connection
from starlette.exceptions import HTTPException

from ....campaign.deciding.wording import decision_warnings
from ....campaign.state import CampaignState
from ....common.caveat import Caveat
from ....common.text import excerpt
from ....intake.standing import Standing, standings
from ....storage import campaigns
from ....storage.campaigns import Stored
from ....storage.connection.database import Database
from ..lookups import remembered_state

LATEST = 8
"""Results that the bench lists."""
_LOOK_BACK = 30
"""Entries among which they are looked for."""


def stored_campaign(connection: Connection, name: str) -> Stored:
    stored = campaigns.find(connection, name) if name.isprintable() else None
    if stored is None:
        raise HTTPException(404, f"there is no campaign {excerpt(name)}")
    return stored


def current_state(database: Database, name: str) -> CampaignState:
    """The state of the campaign that an address names. Raises HTTPException if there is none."""
    with database.reading() as connection:
        stored_campaign(connection, name)
    return remembered_state(database, name)


def latest_results(connection: Connection, stored: Stored) -> list[Standing]:
    """The results that the bench lists, newest first."""
    found = standings(connection, stored.name, max(0, stored.sequence - _LOOK_BACK))
    return found[::-1][:LATEST]


def undoable(latest: Sequence[Standing], state: CampaignState, by: str) -> int | None:
    """The entry that a person may undo: their last result, unless someone has acted on it since.

    Undoing it does not make the one before it their last.
    """
    own = next((each for each in latest if each.entry.by == by), None)
    is_ended = state.signed_by or (state.closed and not state.is_due_to_close)
    if own is None or own.revision or is_ended:
        return None
    return own.entry.sequence


def warnings_of(state: CampaignState) -> list[Caveat]:
    """The warnings that belong beside the decision."""
    return list(decision_warnings(state.decision, state.rule.unit)) if state.decision else []


def fingerprint(*shown: object) -> str:
    """A short text for a form to carry, which changes when what the person was shown does."""
    return hashlib.blake2s(repr(shown).encode(), digest_size=8).hexdigest()
