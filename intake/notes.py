"""A person's remark on a specimen or on the campaign. It changes no verdict and no decision."""

from sqlalchemy import Connection

from ..campaign.entries import Entry, holder
from ..campaign.result import check_label, check_note
from ..common.text import excerpt
from ..storage import campaigns, log
from .refusals import RefusedError
from .result_writer import ResultWriter


def add_note(
    connection: Connection, campaign: str | None, by: str, text: str, about: str | int | None = None
) -> Entry:
    """Note something about the campaign, a specimen by its name, or a result by its entry."""
    text, by = check_note(text, "the note"), check_label(by, "the person's name")
    campaign = campaigns.choose(connection, campaign).name
    writer = ResultWriter(connection)
    state = writer.begin(campaign)
    if isinstance(about, str):
        about = _result_named(connection, campaign, about)
    elif about is not None and not (
        0 < about <= state.sequence and log.entry_at(connection, campaign, about).kind == "result"
    ):
        raise RefusedError("no-result", f"entry {about} of {campaign} is no result")
    entry = Entry(
        state.sequence + 1, "note", logged_at=writer.logged_at, by=by, note=text, about=about
    )
    writer.append(campaign, state, entry)
    return entry


def _result_named(connection: Connection, campaign: str, specimen: str) -> int | None:
    """The entry of the result in force under a name or, if none is, of the last that had it."""
    same_name = log.under_name(connection, campaign, check_label(specimen, "the specimen"))
    if not same_name:
        raise RefusedError(
            "no-specimen", f"campaign {campaign} has no specimen {excerpt(specimen)}"
        )
    if current := holder(same_name, specimen):
        return current.sequence
    last = same_name[-1]
    return last.sequence if last.kind == "result" else last.subject
