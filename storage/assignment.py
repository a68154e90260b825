"""What a daemon should run: the campaigns in its settings, and those that its stations are on."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..common.errors import InputError
from ..config.settings import CampaignSettings, Settings
from . import campaigns, feeds
from .feeds import Feed


class Assignment(Struct, frozen=True):
    campaigns: dict[str, CampaignSettings] = {}
    """With the one that each station was on before, whose late results may still come."""
    feeds: dict[str, Feed] = {}
    """As they should be, by the topic that their results come in on."""
    stored: dict[str, Feed] = {}
    """As the database has them, by name."""


def assign(
    connection: Connection, settings: Settings, known: Mapping[str, CampaignSettings]
) -> Assignment:
    """`known` has campaigns whose settings need not be read again."""
    tables, stations = settings.campaigns, settings.stations
    topics = {own.rig_format.topic: name for name, own in tables.items() if own.rig_format.topic}
    stored = feeds.read(connection, [*stations, *map(feeds.topic_feed, topics)])
    wanted, by_topic = dict(tables), {}
    for topic, campaign in topics.items():
        feed = stored.get(feeds.topic_feed(topic)) or Feed(feeds.topic_feed(topic), campaign)
        if feed.campaign != campaign:
            feed = replace(feed, campaign=campaign, previous=feed.campaign)
        by_topic[topic] = feed
    for name, station in stations.items():
        feed = replace(stored.get(name) or Feed(name, station.first_campaign), station=station)
        for campaign in filter(None, (feed.campaign, feed.previous)):
            if campaign not in tables:
                own = wanted.get(campaign) or known.get(campaign) or _stored(connection, campaign)
                wanted[campaign] = _without_table(campaign, own, feed)
        by_topic[station.result_topic] = replace(feed, fault=_fault(feed, wanted[feed.campaign]))
    return Assignment(wanted, by_topic, stored)


def _fault(feed: Feed, settings: CampaignSettings) -> str | None:
    station, memory = feed.station, feed.memory
    assert station is not None
    used_to = memory.quantity if memory.rig_unit == station.rig_format.rig_unit else None
    try:
        station.check_fit(f"campaign {feed.campaign}", settings.rule, used_to)
    except InputError as error:
        return f"[stations.{feed.name}]: {error}"
    return None


def _stored(connection: Connection, campaign: str) -> CampaignSettings | None:
    stored = campaigns.find(connection, campaign)
    return stored.settings if stored else None


def _without_table(campaign: str, own: CampaignSettings | None, feed: Feed) -> CampaignSettings:
    """A station's defaults never change a campaign that a table or an import set up."""
    defaults = feed.station.defaults if feed.station and campaign == feed.campaign else None
    if defaults and (own is None or own.defaults_of == feed.name):
        return defaults
    if own is None:
        raise InputError(
            f"[stations.{feed.name}]: its first_campaign, {campaign}, has no settings; "
            f"add [campaigns.{campaign}], or give the station defaults"
        )
    return replace(own, rig_format=replace(own.rig_format, topic=None))  # another may have it now
