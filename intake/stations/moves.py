"""Moving a station to another campaign. A daemon follows from the database."""

from msgspec import Struct
from sqlalchemy import Connection

from ...campaign.payloads.messages import check_name
from ...campaign.state import CampaignState
from ...campaign.stations.state import Feed
from ...campaign.stations.station import Quantity
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.section import within
from ...storage import campaigns, feeds
from ..amend import Amender
from ..result_writer import ResultWriter


class Move(Struct, frozen=True):
    """What a move did."""

    left: str | None
    """The campaign that the station left. None if it was on the new one already."""
    created: bool
    closed: bool
    state: CampaignState
    """Of the campaign that it is on now, with the target that this station gets."""


def move_station(
    connection: Connection, station: str, campaign: str, by: str, *, close: bool
) -> Move:
    """Put a station on a campaign, new or old, and with `close` end the one that it leaves."""
    check_name(campaign, "the campaign's name")
    feed = _locked(connection, station, campaign)
    assert feed.station is not None
    reason = f"from {feed.campaign} to {campaign}"
    left = Amender(connection, feed.campaign, by, reason)
    if feed.campaign == campaign:
        return Move(None, False, False, feed.station.state_for(left.state()))
    created = _prepare(connection, feed, campaign, by)
    entered = Amender(connection, campaign, by, reason)
    for amender in (left, entered):
        amender.note_move(station)
    close = close and not left.state().closed
    if close:
        Amender(connection, feed.campaign, by, f"station {station} moved to {campaign}").close()
    feeds.save(connection, feed.moved_to(campaign))
    return Move(feed.campaign, created, close, feed.station.state_for(entered.state()))


def _locked(connection: Connection, station: str, campaign: str) -> Feed:
    """The station, with both of its campaigns locked."""
    known = feeds.stations(connection)
    if station not in known:
        others = f"give one of {', '.join(known)}, or " if known else ""
        raise InputError(
            f"there is no station {excerpt(station)}; {others}add it to the settings under "
            "[stations], and let the daemon read them"
        )
    campaigns.lock(connection, [known[station], campaign])
    return feeds.read(connection, [station], lock=True)[station]


def _prepare(connection: Connection, feed: Feed, campaign: str, by: str) -> bool:
    """Check that the machine can run the campaign. True if that had to be created."""
    station, stored = (
        feeds.station_settings(connection, feed.name),
        campaigns.find(connection, campaign),
    )
    own = stored.configured if stored else None
    settings = station.defaults_for(own) or own
    if settings is None:
        raise InputError(
            f"there is no campaign {campaign}, and station {feed.name} has no defaults to start "
            f"one from; add [campaigns.{campaign}] to the settings, and let the daemon read them"
        )
    now = station.rule_for(campaigns.choose(connection, feed.campaign).settings.rule)
    usual_quantity = feed.usual_quantity or Quantity.of(now)
    if settings != own:  # now, or a daemon might find that the defaults contradict its results
        with within(f"the defaults of station {feed.name}"):
            ResultWriter(connection).save_settings(campaign, settings, by, "the station's defaults")
    rule = campaigns.choose(connection, campaign).settings.rule
    station.check_fit(f"campaign {campaign}", rule, usual_quantity)
    station.check_reach(f"campaign {campaign}", rule)
    return stored is None
