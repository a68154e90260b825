"""What a daemon should run: the campaigns in its settings, and those that its stations are on."""

from collections.abc import Mapping
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.stations.state import Feed, StoredResult, topic_feed
from ...common.errors import InputError
from ...config.settings import CampaignSettings, Settings, StationSettings
from ...storage import campaigns, feeds, log
from ..settings import checked_settings


class Assignment(Struct, frozen=True):
    """The campaigns and feeds that a daemon is to run."""

    tables: dict[str, CampaignSettings] = {}
    """With the one that each station was on before, whose late results may still come."""
    campaigns: dict[str, CampaignSettings] = {}
    """The same, with what people have set over their tables."""
    feeds: dict[str, Feed] = {}
    """As they should be, by the topic that their results come in on."""
    stored: dict[str, Feed] = {}
    """As the database has them, by name."""


def assign(
    connection: Connection, settings: Settings, known: Mapping[str, CampaignSettings]
) -> Assignment:
    """Join the settings with the stored feeds. The tables in `known` are not read again."""
    tables = settings.campaigns
    topics = {own.rig_format.topic: name for name, own in tables.items() if own.rig_format.topic}
    stored = feeds.read(connection, [*settings.stations, *map(topic_feed, topics)])
    stations = {
        station.result_topic: _station_feed(connection, name, station, stored)
        for name, station in settings.stations.items()
    }
    wanted = dict(tables)
    for feed in stations.values():
        for name in (feed.campaign, feed.previous):
            if name and name not in wanted:
                own = known.get(name) or _stored(connection, name)
                on_it = {
                    each.name: settings.stations[each.name]
                    for each in stations.values()
                    if each.campaign == name
                }
                wanted[name] = _without_table(name, own, on_it)
    in_force = wanted | _overridden(connection, wanted)
    by_topic = {t: _topic_feed(connection, t, name, stored) for t, name in topics.items()}
    for topic, feed in stations.items():
        by_topic[topic] = replace(feed, fault=_fault(feed, in_force[feed.campaign]))
    return Assignment(wanted, in_force, by_topic, stored)


def _overridden(
    connection: Connection, tables: Mapping[str, CampaignSettings]
) -> dict[str, CampaignSettings]:
    """The settings of those campaigns that do not simply follow their tables."""
    found = {}
    for stored in campaigns.overridden(connection, tables):
        with suppress(InputError):  # which is reported when the table is checked or applied
            found[stored.name] = checked_settings(connection, stored, tables[stored.name])
    return found


def _station_feed(
    connection: Connection, name: str, station: StationSettings, stored: Mapping[str, Feed]
) -> Feed:
    topic, first = station.result_topic, station.first_campaign
    return replace(stored.get(name) or _new_feed(connection, name, topic, first), station=station)


def _topic_feed(
    connection: Connection, topic: str, campaign: str, stored: Mapping[str, Feed]
) -> Feed:
    name = topic_feed(topic)
    return (stored.get(name) or _new_feed(connection, name, topic, campaign)).moved_to(campaign)


def _new_feed(connection: Connection, name: str, topic: str, campaign: str) -> Feed:
    """Start a feed. If another had its topic, it is the same machine, with the same last result."""

    def logged_at(last: StoredResult) -> str:
        return log.entry_at(connection, last.campaign, last.sequence).logged_at or ""

    lasts = [feed.memory.last for feed in feeds.on_topic(connection, topic) if feed.memory.last]
    return Feed.start(name, campaign, max(lasts, key=logged_at, default=None))


def _fault(feed: Feed, settings: CampaignSettings) -> str | None:
    """Why a station cannot run its campaign under these settings, if it cannot."""
    assert feed.station is not None
    try:
        feed.station.check_fit(f"campaign {feed.campaign}", settings.rule, feed.usual_quantity)
    except InputError as error:
        return f"[stations.{feed.name}]: {error}"
    return None


def _stored(connection: Connection, campaign: str) -> CampaignSettings | None:
    stored = campaigns.find(connection, campaign)
    return stored.configured if stored else None


def _without_table(
    campaign: str, own: CampaignSettings | None, on_it: Mapping[str, StationSettings]
) -> CampaignSettings:
    """The defaults of a station that is on the campaign, or else the settings that it has."""
    for station in on_it.values():
        if defaults := station.defaults_for(own):
            return defaults
    if own is None:
        raise InputError(
            f"[stations.{next(iter(on_it))}]: its first_campaign, {campaign}, has no settings; "
            f"add [campaigns.{campaign}], or give the station defaults"
        )
    return replace(own, rig_format=replace(own.rig_format, topic=None))  # another may have it now
