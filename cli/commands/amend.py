"""The commands that amend a campaign's history."""

import getpass
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import InputError
from ...common.text import plural
from .. import terminal
from ..flags import Campaign, DatabaseArgument, Group, number, text_option

if TYPE_CHECKING:
    from ...campaign.entries import Entry
    from ...campaign.state import CampaignState
    from ...intake.amend import Amender
    from ...storage.connection.database import Database

Specimen = Annotated[str, Argument(metavar="SPECIMEN")]
_SEQUENCE = Argument(metavar="SEQUENCE", help="The result's entry in the log.")
Reason = Annotated[str, text_option("TEXT", "Why, for the audit trail.")]
By = Annotated[str | None, text_option("NAME", "Who does this. [default: the login]")]


@dataclass(frozen=True)
class _Subject:
    """The campaign to amend, and who does it."""

    database: str
    campaign: str | None
    by: str

    @contextmanager
    def opened(self) -> Iterator[tuple["Database", str]]:
        """Give the database, open for writing, and the campaign's name."""
        from ...storage import campaigns
        from ...storage.connection.opening import open_to_write

        with open_to_write(self.database) as database:
            with database.reading() as connection:
                name = campaigns.choose(connection, self.campaign).name
            yield database, name

    def amend(self, reason: str, act: Callable[["Amender"], "Entry"]) -> None:
        from ...intake.amend import Amender
        from ...storage.states import OpenCampaign

        with self.opened() as (database, campaign):
            # Before the lock is taken, so that no verdict waits for this.
            earlier = OpenCampaign(database, campaign).state()
            with database.writing() as connection:
                amender = Amender(connection, campaign, self.by, reason, earlier)
                entry, state = act(amender), amender.state()
        what = f" {entry.result.specimen} (entry {entry.subject})" if entry.result else ""
        what += f" {plural(entry.rejects, 'reject')}" if entry.rejects else ""
        what += f" changed ({entry.changes})" if entry.changes else ""
        say_state(f"Entry {entry.sequence} of {campaign}: {entry.kind}{what}.", state)


def say_state(done: str, state: "CampaignState") -> None:
    """Say what was done, then the next target and any decision."""
    from ...campaign.state_text import decision_sentences, target_sentence

    for sentence in (f"{done} {target_sentence(state)}", *decision_sentences(state)):
        terminal.say(sentence)


def _subject(
    database: DatabaseArgument,
    campaign: Campaign = None,
    by: By = None,
) -> _Subject:
    return _Subject(database, campaign, login() if by is None else by)


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        raise InputError("this user has no login name; say who you are with --by NAME") from None


Subject = Annotated[_Subject, Group(_subject)]


def void(subject: Subject, specimen: Specimen, reason: Reason) -> None:
    """Withdraw a result."""
    subject.amend(reason, lambda amender: amender.void(specimen))


def correct(
    subject: Subject,
    specimen: Specimen,
    reason: Reason,
    value: Annotated[str | None, text_option("V", "In the campaign's sign and unit.")] = None,
    broke: Annotated[bool | None, Option("--broke/--survived", show_default=False)] = None,
    mode: Annotated[str | None, text_option("M", "How it failed; empty to remove.")] = None,
    force: Annotated[str | None, text_option("F", "With a geometry: in N.")] = None,
    size: Annotated[list[str] | None, text_option("NAME=MM", "With a geometry.")] = None,
) -> None:
    """Replace a result, in its place in the test order."""
    from ...campaign.geometry import Sizes

    exact, newtons = number(value, "--value"), number(force, "--force")
    sizes = Sizes.of_flags(size) if size else None
    subject.amend(
        reason,
        lambda amender: amender.correct(
            specimen, value=exact, broke=broke, mode=mode, force=newtons, sizes=sizes
        ),
    )


def accept(
    subject: Subject,
    sequence: Annotated[int, _SEQUENCE],
    reason: Reason,
    name: Annotated[str | None, text_option("NAME", "Under this specimen name.", "--as")] = None,
) -> None:
    """Admit a held or voided result."""
    subject.amend(reason, lambda amender: amender.accept(sequence, name))


def dismiss(
    subject: Subject,
    reason: Reason,
    sequence: Annotated[int | None, _SEQUENCE] = None,
    rejects: Annotated[bool, Option("--rejects", help="All rejects so far, instead.")] = False,
) -> None:
    """Settle a held result as wrong, or the rejects as no results."""
    if rejects == (sequence is not None):
        raise InputError("give either the entry of a held result, or --rejects")
    subject.amend(
        reason, lambda each: each.dismiss_rejects() if sequence is None else each.dismiss(sequence)
    )


def close(subject: Subject, reason: Reason = "the campaign is complete") -> None:
    """End a campaign: rigs are told to test nothing more."""
    subject.amend(reason, lambda amender: amender.close())


def reopen(subject: Subject, reason: Reason) -> None:
    """Undo close, and withdraw any signatures. What was held meanwhile stays held."""
    subject.amend(reason, lambda amender: amender.reopen())
