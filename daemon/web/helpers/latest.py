"""The latest entries and the held results as they stand now, after any amendment."""

from typing import NamedTuple

from sqlalchemy import Connection

from ....campaign.entries import AMENDED_AS, Entry, fate
from ....campaign.holding import why_held
from ....campaign.result import Result
from ....campaign.settling import Commands
from ....intake.standing import unsettled_results
from ....storage import log
from ....studies.sources.observations import Observations
from ....studies.sources.running_counts import LATEST_SPECIMENS

HELD_LISTED = 1000


class Line(NamedTuple):
    entry: Entry
    result: Result | None
    standing: str | None = None
    """A result's verdict by the rule as things are now, or why it is not in force."""
    amended: str | None = None
    failed: bool = False
    """It failed the requirement."""

    @property
    def why_held(self) -> str | None:
        return why_held(self.entry) if self.standing == "held" else None

    @property
    def remark(self) -> str:
        """What a person would want to read beneath it, if anything."""
        entry = self.entry
        if self.standing:
            return " ".join(
                filter(None, (self.why_held, self.result.note if self.result else None))
            )
        on = f"on entry {entry.about}" if entry.about else None
        return ": ".join(filter(None, (entry.by, on, entry.changes, entry.note or entry.reason)))


class Held(NamedTuple):
    entry: Entry
    why: str
    accept: str
    dismiss: str


def latest_lines(connection: Connection, observations: Observations) -> list[Line]:
    """A line for each of the log's latest entries, newest first."""
    after = observations.state.sequence - LATEST_SPECIMENS
    entries = list(log.entries(connection, observations.campaign, after))
    revisions = {entry.subject: entry for entry in entries}
    in_force = {each.entry.sequence: each for each in observations.running_counts.latest}
    lines = []
    for entry in reversed(entries):
        revision = revisions.get(entry.sequence)
        if entry.kind != "result":
            lines.append(Line(entry, entry.result))
        elif (outcome := fate(entry, revision)) != "in-force":
            lines.append(Line(entry, entry.result, outcome))
        else:
            specimen = in_force[entry.sequence]
            amended = AMENDED_AS[revision.kind] if revision else None
            lines.append(Line(entry, specimen.result, specimen.verdict, amended, specimen.failed))
    return lines


def held_results(connection: Connection, campaign: str, commands: Commands) -> list[Held]:
    """The oldest unsettled results, with the commands that settle each."""
    return [
        Held(
            entry,
            why_held(entry),
            commands.accept(campaign, entry, name_is_taken=name_is_taken),
            commands.dismiss(campaign, entry),
        )
        for entry, name_is_taken in unsettled_results(connection, campaign)[:HELD_LISTED]
    ]
