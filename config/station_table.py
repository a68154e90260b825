"""A station's table in the settings file."""

from msgspec.structs import replace

from ..campaign.payloads.messages import Topics, check_name, check_topic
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
    rig_format = replace(
        read_rig_format(section),
        station=True,
        numbered=bool(section.flag("numbered")),
        from_target=section.choice("outcome", ("from-target",)) is not None,
        plain_target=section.choice("target_format", ("json", "number")) == "number",
    )
    return StationSettings(
        check_name(first, "first_campaign"),
        result,
        target,
        verdict,
        rig_format,
        _defaults(name, section),
        scale,
        bool(section.flag("polled")),
    )


def _defaults(name: str, section: Section) -> CampaignSettings | None:
    if "defaults" not in section.table:
        return None
    with within("defaults"):
        defaults = read_campaign(Section(section.table["defaults"], _DEFAULT_KEYS))
    return replace(defaults, defaults_of=name)
