"""Beginning a campaign under a new name."""

from sqlalchemy import Connection

from ..campaign.entries import Entry
from ..campaign.payloads.messages import check_name
from ..config.settings import CampaignSettings
from ..storage import campaigns
from .refusals import RefusedError
from .result_writer import ResultWriter


def begin_campaign(connection: Connection, name: str, settings: CampaignSettings, by: str) -> None:
    """Create a campaign, and log who did. Asking twice does no harm until it has a result."""
    check_name(name, "the campaign's name")
    writer, stored = ResultWriter(connection), campaigns.find(connection, name)
    if stored is None:
        state = writer.save_settings(name, settings, by)
        writer.append(name, state, Entry(1, "begin", logged_at=writer.logged_at, by=by))
        return
    state = writer.begin(name)
    if stored.settings != settings or state.results or state.held or state.closed:
        raise RefusedError("campaign-exists", f"there is a campaign {name} already")
