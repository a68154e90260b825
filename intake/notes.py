"""A person's remark on a specimen or on the campaign. It changes no verdict and no decision."""

from sqlalchemy import Connection

from ..campaign.entries import Entry
from ..campaign.result import check_label, check_note
from ..storage import campaigns
from .result_writer import ResultWriter
from .standing import result_at, result_named


def add_note(
    connection: Connection, campaign: str | None, by: str, text: str, about: str | int | None = None
) -> Entry:
    """Note something about the campaign, a specimen by its name, or a result by its entry."""
    text, by = check_note(text, "the note"), check_label(by, "the person's name")
    campaign = campaigns.choose(connection, campaign).name
    writer = ResultWriter(connection)
    state = writer.begin(campaign)
    if isinstance(about, str):
        about, _ = result_named(connection, campaign, about)
    elif about is not None:
        result_at(connection, campaign, about)  # which refuses any other entry
    entry = Entry(
        state.sequence + 1, "note", logged_at=writer.logged_at, by=by, note=text, about=about
    )
    writer.append(campaign, state, entry)
    return entry
