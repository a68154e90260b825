"""A station's table in the settings file."""

from typing import get_args

from msgspec.structs import replace

from ..campaign.payloads.messages import Topics, check_name, check_topic
from ..campaign.payloads.rig_format import OmittedField, RigFormat, TargetFormat
from ..common.errors import InputError
from .campaign_table import CAMPAIGN_KEYS, read_campaign, read_rig_format
from .section import Section, within
from .settings import CampaignSettings, StationSettings

_KINDS = ("result", "target", "verdict")
STATION_KEYS = (
    *("first_campaign", "defaults", *(f"{kind}_topic" for kind in _KINDS)),
    *("target_format", "numbered", "outcome", "polled", "fields", "scale", "rig_unit"),
)
_DEFAULT_KEYS = tuple(key for key in CAMPAIGN_KEYS if key not in ("topic", "fields"))


def read_station(name: str, section: Section, topics: Topics) -> StationSettings:
    first, scale = section.text("first_campaign"), section.number("scale")
    if first is None:
        raise InputError('first_campaign is missing; name one, such as first_campaign = "lot-7"')
    if scale is not None and not scale:
        raise InputError("scale must not be 0: it multiplies every value")
    result, target, verdict = (
        check_topic(section.text(f"{kind}_topic") or topics.station(name, kind), f"{kind}_topic")
        for kind in _KINDS
    )
    return StationSettings(
        rig_format=_station_format(section),
        first_campaign=check_name(first, "first_campaign"),
        result_topic=result,
        target_topic=target,
        verdict_topic=verdict,
        defaults=_defaults(name, section),
        scale=scale,
        polled=bool(section.flag("polled")),
    )


def _station_format(section: Section) -> RigFormat:
    own = read_rig_format(section)
    omits: tuple[OmittedField, ...] = ("specimen",) if section.flag("numbered") else ()
    if section.choice("outcome", ("from-target",)):
        omits += ("broke",)
    target_format = section.choice("target_format", get_args(TargetFormat)) or "json"
    return replace(own, sender="station", omits=omits, target_format=target_format)


def _defaults(name: str, section: Section) -> CampaignSettings | None:
    if "defaults" not in section.table:
        return None
    with within("defaults"):
        defaults = read_campaign(Section(section.table["defaults"], _DEFAULT_KEYS))
    return replace(defaults, defaults_of=name)
