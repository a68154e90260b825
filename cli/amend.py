"""The commands that amend a campaign's history, and the one that shows it."""

import getpass
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.decimals import with_unit
from ..common.errors import InputError
from ..common.hints import runnable
from ..common.text import printable
from . import terminal
from .flags import AsJson, AsOf, Campaign, DatabaseArgument, Group, number, text_option

if TYPE_CHECKING:
    from ..campaign.entries import Entry
    from ..storage.amend import Amender

Specimen = Annotated[str, Argument(metavar="SPECIMEN")]
Sequence = Annotated[int, Argument(metavar="SEQUENCE", help="The result's entry in the log.")]
Reason = Annotated[str, text_option("TEXT", "Why, for the audit trail.")]


@dataclass(frozen=True)
class _Desk:
    database: str
    campaign: str | None
    by: str

    def amend(self, reason: str, act: Callable[["Amender"], "Entry"]) -> None:
        from ..storage.amend import amending
        from ..storage.opening import open_to_write

        with (
            open_to_write(self.database) as database,
            amending(database, self.campaign, self.by, reason) as amender,
        ):
            entry, state = act(amender), amender.state()
        subject = f" {entry.result.specimen} (entry {entry.subject})" if entry.result else ""
        target = state.next_target
        now = (
            f"The campaign's state is {state.status}"
            if target is None
            else f"The next target is {with_unit(target, state.rule.unit)}"
        )
        terminal.say(f"Entry {entry.sequence} of {amender.campaign}: {entry.kind}{subject}. {now}.")


def _desk(
    database: DatabaseArgument,
    campaign: Campaign = None,
    by: Annotated[str | None, text_option("NAME", "Who does this. [default: the login]")] = None,
) -> _Desk:
    return _Desk(database, campaign, login() if by is None else by)


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        raise InputError("this user has no login name; say who you are with --by NAME") from None


Desk = Annotated[_Desk, Group(_desk)]


def void(desk: Desk, specimen: Specimen, reason: Reason) -> None:
    """Withdraw a result."""
    desk.amend(reason, lambda amender: amender.void(specimen))


def correct(
    desk: Desk,
    specimen: Specimen,
    reason: Reason,
    value: Annotated[str | None, text_option("V", "In the campaign's sign and unit.")] = None,
    broke: Annotated[bool | None, Option("--broke/--survived", show_default=False)] = None,
    mode: Annotated[str | None, text_option("M", "How it failed; empty to remove.")] = None,
) -> None:
    """Replace a result, in its place in the test order."""
    exact = number(value, "--value")
    desk.amend(
        reason, lambda amender: amender.correct(specimen, value=exact, broke=broke, mode=mode)
    )


def accept(
    desk: Desk,
    sequence: Sequence,
    reason: Reason,
    name: Annotated[str | None, text_option("NAME", "Under this specimen name.", "--as")] = None,
) -> None:
    """Admit a held or voided result."""
    desk.amend(reason, lambda amender: amender.accept(sequence, name))


def dismiss(desk: Desk, sequence: Sequence, reason: Reason) -> None:
    """Settle a held result as wrong."""
    desk.amend(reason, lambda amender: amender.dismiss(sequence))


def close(desk: Desk, reason: Reason = "the campaign is complete") -> None:
    """End a campaign for good: rigs are told to test nothing more."""
    desk.amend(reason, lambda amender: amender.close())


def history(
    database: DatabaseArgument,
    campaign: Campaign = None,
    as_of: AsOf = None,
    brief: Annotated[bool, Option("--brief", help="Only amended and held results.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the audit trail."""
    from ..analysis.history import history
    from ..campaign.messages import encode
    from ..storage import campaigns
    from ..storage.opening import open_to_read

    with open_to_read(database) as source, source.reading() as connection:
        stored = campaigns.choose(connection, campaign)
        events = history(connection, stored, stored.up_to(as_of), whole=not brief)
        if as_json:
            terminal.write_json(encode(list(events)))
            return
        print(f"{'Entry':>7}  {'Logged (UTC)':<24}  {'Kind':<8}  What")
        for event in events:
            fate = f" [{event.fate}]" if event.fate not in (None, "in-force") else ""
            by = f", by {event.by}" if event.by and event.kind != "result" else ""
            why = f". Reason: {event.reason}" if event.reason else ""
            why = runnable(why) if event.kind == "result" else why  # a person's words stay
            what = printable(f"{event.what}{fate}{by}{why}")
            print(f"{event.sequence:>7}  {event.logged_at}  {event.kind:<8}  {what}")
