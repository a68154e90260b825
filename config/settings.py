"""The settings, as checked values."""

import re
from decimal import Decimal

from msgspec import Struct, field

from ..campaign.levels import default_resolution, k_of
from ..campaign.payloads.messages import Topics, check_name, check_topic
from ..campaign.payloads.rig_format import RigFormat
from ..campaign.rule import Rule
from ..campaign.stations.station import Station
from ..common.errors import InputError
from ..mqtt.broker import Broker, Protocol, check_client_id, is_loopback
from .fit_choices import Bound, Model
from .section import within
from .web_table import WebSettings


class CampaignSettings(Struct, frozen=True, omit_defaults=True):
    """A campaign's rule and other settings. They are stored as JSON, so no field is renamed."""

    rule: Rule
    resolution: Decimal | None = None
    fit: Model | None = None
    bound: Bound = "calibrated"
    metadata: dict[str, str] = {}
    rig_format: RigFormat = field(default=RigFormat(), name="dialect")
    defaults_of: str | None = None
    """The station whose `defaults` these are, and follow for as long as it is on the campaign."""

    def __post_init__(self) -> None:
        k_of(self.rule.delta, self.level_width)

    @property
    def level_width(self) -> Decimal:
        if self.resolution is not None:
            return self.resolution
        return self.rule.step or default_resolution(self.rule.delta)


class StationSettings(Station, frozen=True, omit_defaults=True, kw_only=True):
    """A station and how its campaigns begin. It is stored, so a move needs only the database."""

    first_campaign: str
    defaults: CampaignSettings | None = None

    @property
    def own_rule(self) -> Rule | None:
        return self.defaults.rule if self.defaults else None

    def defaults_for(self, own: CampaignSettings | None) -> CampaignSettings | None:
        """Its defaults, if a campaign with these settings is new or was started from them."""
        if self.defaults and (own is None or own.defaults_of == self.defaults.defaults_of):
            return self.defaults
        return None


class MqttSettings(Struct, frozen=True):
    broker: Broker = Broker.at()
    embedded: bool = True
    prefix: str = "deltarec"
    protocol: Protocol = "3.1.1"
    client_id: str | None = None

    def __post_init__(self) -> None:
        check_topic(self.prefix, "prefix")
        if self.client_id is not None:
            check_client_id(self.client_id)
        if self.embedded and self.broker.tls:
            raise InputError("the embedded broker has no TLS; use Mosquitto for mqtts://")
        if self.embedded and not is_loopback(self.broker.host) and not self.broker.password:
            raise InputError(
                f"the embedded broker would serve {self.broker} to anyone; "
                "set username and password_env, or keep it on loopback (127.0.0.1)"
            )


class Settings(Struct, frozen=True):
    campaigns: dict[str, CampaignSettings]
    name: str = "deltarec"
    database: str = "deltarec.db"
    mqtt: MqttSettings = MqttSettings()
    web: WebSettings | None = None
    stations: dict[str, StationSettings] = {}
    without_table: frozenset[str] = frozenset()
    """The campaigns that are not in the file, and that a daemon runs for its stations."""

    def __post_init__(self) -> None:
        check_name(self.name, "name")
        for campaign in self.campaigns:
            check_name(campaign, "the campaign's name")
        self._check_stations(self.routes())

    def __repr__(self) -> str:
        return f"Settings(name={self.name!r})"  # the database's URL may hold a password

    @property
    def client_id(self) -> str:
        return self.mqtt.client_id or f"{self.mqtt.prefix}-{self.name}"

    @property
    def topics(self) -> Topics:
        return Topics(self.mqtt.prefix)

    def routes(self) -> dict[str, str]:
        """The campaign of each topic that results come in on."""
        routes: dict[str, str] = {}
        for name, campaign in self.campaigns.items():
            if name in self.without_table:
                continue
            topic = campaign.rig_format.topic or self.topics.result(name)
            if topic in routes:
                raise InputError(
                    f"campaigns {routes[topic]} and {name} both listen on {topic}; "
                    "give each its own topic"
                )
            if self._is_outgoing(topic):
                raise InputError(f"the daemon itself writes {topic}; give {name} another topic")
            routes[topic] = name
        for name in self.without_table:  # the file may have given its topic to another
            routes.setdefault(self.topics.result(name), name)
        return routes

    def _check_stations(self, routes: dict[str, str]) -> None:
        """Refuse a topic with two uses, or a machine could read another's target as its own."""
        uses = {topic: f"the result topic of campaign {name}" for topic, name in routes.items()}
        of_campaigns = (
            rf"{re.escape(self.mqtt.prefix)}/([^/]+/(result|verdict|target|estimate)|_daemon/.*)"
        )
        for name, station in self.stations.items():
            for kind in ("result", "target", "verdict"):
                topic, use = (
                    getattr(station, f"{kind}_topic"),
                    f"the {kind} topic of station {name}",
                )
                if topic not in uses and re.fullmatch(of_campaigns, topic):
                    uses[topic] = "kept for campaigns and daemons"
                if topic in uses:
                    raise InputError(f"{topic} is {uses[topic]}, and {use}; give it another topic")
                uses[topic] = use
            if station.defaults:
                with within(f"[stations.{name}]"):
                    station.check_fit("a campaign on its defaults", station.defaults.rule)

    def _is_outgoing(self, topic: str) -> bool:
        ours = topic.startswith(f"{self.mqtt.prefix}/")
        replies = ("/verdict", "/target", "/estimate")
        return topic.startswith(self.topics.status("")) or (ours and topic.endswith(replies))
