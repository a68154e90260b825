"""`history`: a campaign's audit trail."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...common.hints import runnable
from ...common.text import printable
from .. import terminal
from ..flags import AsJson, AsOf, Campaign, DatabaseArgument

if TYPE_CHECKING:
    from ...studies.history import Event


def history(
    database: DatabaseArgument,
    campaign: Campaign = None,
    as_of: AsOf = None,
    brief: Annotated[bool, Option("--brief", help="Only amended and held results.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the audit trail."""
    from ...campaign.payloads.messages import encode
    from ...campaign.settling import held_message
    from ...intake.standing import unsettled_results
    from ...storage import campaigns
    from ...storage.connection.opening import open_to_read
    from ...studies.history import history

    with open_to_read(database) as source, source.reading() as connection:
        stored = campaigns.choose(connection, campaign)
        events = history(connection, stored, stored.up_to(as_of), whole=not brief)
        if as_json:
            terminal.write_json(encode(list(events)))
            return
        print(f"{'Entry':>7}  {'Logged (UTC)':<24}  {'Kind':<8}  What")
        held = {each.entry.sequence: each for each in unsettled_results(connection, stored.name)}
        for event in events:
            reason = event.reason
            if event.sequence in held:
                reason = held_message(stored.name, *held[event.sequence])
            print(history_line(event, reason))


def history_line(event: "Event", reason: str | None) -> str:
    fate = f" [{event.fate}]" if event.fate not in (None, "in-force", "held") else ""
    by = f", by {event.by}" if event.by and event.kind != "result" else ""
    why = f". {'Decision' if event.kind == 'sign' else 'Reason'}: {reason}" if reason else ""
    why = runnable(why) if event.kind == "result" else why  # a person's words stay
    note = f". Note: {event.note}" if event.note and event.kind == "result" else ""
    what = printable(f"{event.what}{fate}{by}{why}{note}")
    return f"{event.sequence:>7}  {event.logged_at}  {event.kind:<8}  {what}"
