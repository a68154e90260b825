"""Whether each campaign in a database is still as deltarec wrote it."""

import re
from collections.abc import Iterator

import msgspec
from msgspec import Struct
from sqlalchemy import Connection

from ..campaign.deciding.wording import decision_label
from ..campaign.entries import rules_of
from ..campaign.state import CampaignState
from ..common.errors import InputError, ServiceError
from ..common.text import excerpt, printable
from ..config.changes import changes
from ..config.settings import CampaignSettings
from ..intake.log_check import LogCheck, Signature
from ..storage import campaigns, log, summaries
from ..storage.campaigns import Stored
from ..storage.connection.database import Database
from ..storage.summaries import Summary
from .history import Event, history

_UNREADABLE = (
    *(InputError, msgspec.DecodeError, ArithmeticError),
    *(AssertionError, AttributeError, LookupError, TypeError, ValueError),
)
"""What reading a row may raise once someone has put arbitrary values in it."""


class Verified(Struct, frozen=True, kw_only=True):
    """What was found of one campaign, as `verify --json` gives it."""

    campaign: str
    sequence: int | None = None
    digest: str | None = None
    """Up to its last entry. Both are None if its log cannot be read."""
    intact: bool = False
    faults: list[str]
    signatures: list[Signature] = []
    unsettled: int = 0
    """Held results and rejects. In a signed campaign, they came after the signatures."""
    given_digest_at: int | None = None
    """The entry that has the digest which was asked about."""
    added_since: list[Event] = []


def read_digest(text: str) -> str:
    """A digest as it may be copied from a report: in either case, and in groups."""
    digest = "".join(text.split()).lower()
    if not re.fullmatch("[0-9a-f]{64}", digest):
        raise InputError(
            f"a digest has 64 characters, each 0 to 9 or a to f, unlike {excerpt(text, 80)}; "
            "copy all of it from the report"
        )
    return digest


def verify(database: Database, campaign: str | None, digest: str | None) -> list[Verified]:
    """Check the named campaign, or all. Look for `digest` among their entries."""
    with database.reading() as connection:
        known, orphans = campaigns.names(connection), log.without_campaign(connection)
        if campaign is not None and campaign not in (*known, *orphans):
            campaigns.choose(connection, campaign)  # which names the likely ones
    names = sorted([*known, *orphans]) if campaign is None else [campaign]
    found = []
    for name in names:
        if name in orphans:
            found.append(Verified(campaign=name, faults=["It has a log, but no settings."]))
        else:
            found.append(_verify_one(database, name, digest, must_have_it=len(names) == 1))
    return found


def _verify_one(
    database: Database, name: str, digest: str | None, *, must_have_it: bool
) -> Verified:
    try:
        with database.reading() as connection:
            return _verified(connection, name, digest, must_have_it)
    except (*_UNREADABLE, ServiceError) as error:
        if isinstance(error, ServiceError) and "decode" not in str(error):
            raise
        fault = f"It holds something that deltarec did not write ({printable(str(error))})."
        return Verified(campaign=name, faults=[fault])


def _verified(
    connection: Connection, name: str, digest: str | None, must_have_it: bool
) -> Verified:
    checked = LogCheck(connection, name, sought=digest)
    stored, derived = campaigns.choose(connection, name), summaries.derive(connection, name)
    faults = [
        *checked.faults,
        *_settings_faults(connection, stored, derived),
        *([] if checked.faults else _decision_faults(checked.signatures, derived)),
        *_summary_faults(connection, derived),
    ]
    if digest and must_have_it and checked.sought_at is None:
        faults.append(
            "No entry has the given digest. Either it is another campaign's, or this log was "
            "changed or cut short."
        )
    since = checked.sought_at
    events = [] if since in (None, stored.sequence) else history(connection, stored)
    return Verified(
        campaign=name,
        sequence=checked.sequence,
        digest=checked.digest.hex(),
        intact=not faults,
        faults=faults,
        signatures=checked.signatures,
        unsettled=derived.state.unsettled,
        given_digest_at=since,
        added_since=[event for event in events if event.sequence > (since or 0)],
    )


def _settings_faults(connection: Connection, stored: Stored, derived: Summary) -> Iterator[str]:
    rule = rules_of(stored.first_rule, log.revisions(connection, stored.name))[-1]
    logged = CampaignSettings(rule, metadata=derived.metadata)
    own = CampaignSettings(stored.settings.rule, metadata=stored.settings.metadata)
    if difference := changes(logged, own):
        yield f"Its settings were changed with no entry to show it ({difference})."


def _decision_faults(signatures: list[Signature], derived: Summary) -> Iterator[str]:
    decision = derived.state.decision and derived.state.decision.state
    for signature in signatures:
        if signature.decision != decision:
            yield (
                f"Entry {signature.sequence} signed the decision {excerpt(signature.decision)}, "
                f"but the log now gives {excerpt(decision)}."
            )


def _summary_faults(connection: Connection, derived: Summary) -> Iterator[str]:
    """A summary that is missing is no fault, since it is only derived."""
    if (row := summaries.stored_row(connection, derived.campaign)) is None:
        return
    if row["sequence"] != derived.state.sequence:
        yield (
            f"Its log ends at entry {derived.state.sequence}, but its summary was made at entry "
            f"{row['sequence']}."
        )
        return
    state = summaries.decode_state(row.pop("state")) or derived.state
    expected = summaries.row_of(derived)
    if row.items() - expected.items() or _shown(state) != _shown(derived.state):
        yield "Its summary does not fit its log, so one of the two was changed."


def _shown(state: CampaignState) -> object:
    """What a list shows of a state. The rest has floats and wording, which need not be equal."""
    label = state.decision and decision_label(state.decision, None)
    counts = (state.sequence, state.results, state.held, state.unsettled)
    return state.rule, state.status, state.record, state.target, state.signed_by, counts, label
