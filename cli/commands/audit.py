"""The commands that make a campaign fit for an audit: `set`, `note`, `sign` and `verify`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from ...common.text import plural
from .. import terminal
from ..flags import AsJson, DatabaseArgument, text_option
from .amend import Reason, Subject, say_state
from .history import history_line

if TYPE_CHECKING:
    from ...studies.verifying import Verified

_ASSIGNMENTS = Argument(metavar="KEY=VALUE", help="Such as delta=80. KEY= unsets a key.")
_SPECIMEN = Argument(metavar="SPECIMEN", help="Leave it out for the campaign.")


def set_(subject: Subject, assignments: Annotated[list[str], _ASSIGNMENTS], reason: Reason) -> None:
    """Change a campaign's settings or metadata, with who and why."""
    from ...config.changes import read_assignments

    values = read_assignments(assignments)
    subject.amend(reason, lambda amender: amender.change_settings(values))


def note(
    subject: Subject,
    text: Annotated[str, text_option("TEXT", "The remark.")],
    specimen: Annotated[str | None, _SPECIMEN] = None,
) -> None:
    """Add a remark on a specimen, or on the campaign."""
    from ...intake.notes import add_note

    with subject.opened() as (database, campaign), database.writing() as connection:
        entry = add_note(connection, campaign, subject.by, text, specimen)
    on = "the campaign" if specimen is None else f"{specimen} (entry {entry.about})"
    terminal.say(f"Entry {entry.sequence} of {campaign}: note on {on}.")


def sign(subject: Subject) -> None:
    """Sign a closed campaign, which then stays as it is."""
    from ...intake import signatures

    with subject.opened() as (database, campaign), database.writing() as connection:
        entry, state = signatures.sign(connection, campaign, subject.by)
    say_state(f"Entry {entry.sequence} of {campaign}: signed by {entry.by}.", state)
    terminal.say(f"Digest: {entry.digest}")


def verify(
    database: DatabaseArgument,
    campaign: Annotated[str | None, text_option("NAME", "Only this one.", "--campaign")] = None,
    digest: Annotated[str | None, text_option("HEX", "From a report: look for its entry.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check that no log was altered, and that each signature fits."""
    from ...campaign.payloads.messages import encode
    from ...storage.connection.opening import open_to_read
    from ...studies import verifying

    sought = None if digest is None else verifying.read_digest(digest)
    with open_to_read(database) as source:
        found = verifying.verify(source, campaign, sought)
    if as_json:
        terminal.write_json(encode({"campaigns": found}))
    else:
        for each in found:
            _say_verified(each)
    is_missing = sought is not None and all(each.given_digest_at is None for each in found)
    if is_missing and len(found) != 1:
        terminal.note(
            "No campaign has an entry with the given digest. Either it is from another database, "
            "or its log was changed or cut short."
        )
    if is_missing or not all(each.intact for each in found):
        raise Exit(1)


def _say_verified(found: "Verified") -> None:
    signers = ", ".join(signature.by for signature in found.signatures)
    if not found.intact:
        terminal.say(f"{found.campaign}: DOES NOT FIT")
    elif signers:
        terminal.say(f"{found.campaign}: intact, and signed by {signers}")
    else:
        terminal.say(f"{found.campaign}: intact as far as can be told with no signature")
    for fault in found.faults:
        terminal.say(f"  {fault}", indent="  ")
    if signers and found.unsettled:
        late = plural(found.unsettled, "result")
        terminal.say(f"  Held or rejected since it was signed, and so not covered: {late}.")
    if found.digest:
        terminal.say(f"  Digest at entry {found.sequence}: {found.digest}")
    if found.given_digest_at is not None:
        count = len(found.added_since)
        added = (
            "1 entry was" if count == 1 else f"{count:,} entries were" if count else "Nothing was"
        )
        terminal.say(
            f"  The given digest is that of entry {found.given_digest_at}, and nothing up to "
            f"there has changed. {added} added since{':' if count else '.'}",
            indent="  ",
        )
    for event in found.added_since:
        print(history_line(event, event.reason))
