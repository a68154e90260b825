"""A campaign's table in the settings file."""

from decimal import Decimal
from typing import Any, get_args

from ..campaign.deciding.requirement import Requirement
from ..campaign.default_delta import default_delta
from ..campaign.geometry import Geometry, Shape, Sizes
from ..campaign.payloads.field_paths import check_path
from ..campaign.payloads.messages import check_topic
from ..campaign.payloads.rig_format import Fields, RigFormat
from ..campaign.rule import Direction, Rule
from ..common.errors import InputError
from .fit_choices import Bound, Model
from .section import Section, within
from .settings import CampaignSettings

CAMPAIGN_KEYS = (
    *Rule.__struct_fields__,
    *("topic", "fields", "rig_unit", "resolution", "fit", "bound", "metadata"),
)


def read_campaign(section: Section) -> CampaignSettings:
    with within("metadata"):
        metadata = Section(section.table.get("metadata", {})).table
    return CampaignSettings(
        _rule(section),
        section.number("resolution"),
        section.choice("fit", get_args(Model)),
        section.choice("bound", get_args(Bound)) or "calibrated",
        {key: str(value) for key, value in metadata.items()},
        read_rig_format(section),
    )


def _rule(section: Section) -> Rule:
    delta, scale = section.number("delta"), section.number("scale")
    require = _requirement(section.table["require"]) if "require" in section.table else None
    if delta is None and require is None:
        raise InputError(
            "delta is missing; give the margin beyond the record, such as delta = 50, or a "
            "requirement to take it from"
        )
    if delta is None:
        delta = default_delta(require, section.number("resolution") or section.number("step"))
    return Rule(
        delta=delta.copy_abs(),
        direction=section.choice("direction", get_args(Direction)) or "lower",
        unit=section.text("unit"),
        step=section.number("step"),
        origin=section.number("origin") or Decimal(0),
        max_stress=section.number("max_stress"),
        tolerance=section.number("tolerance"),
        plausible=section.span("plausible"),
        exclude_modes=section.texts("exclude_modes"),
        scale=Decimal(1) if scale is None else scale,
        min_stress=section.number("min_stress"),
        see_weakest=1 if (rank := section.whole("see_weakest")) is None else rank,
        require=require,
        geometry=_geometry(section.table["geometry"]) if "geometry" in section.table else None,
    )


def _requirement(table: object) -> Requirement:
    with within("require"):
        if not isinstance(table, dict) or not table.keys() - Requirement.__struct_fields__[1:]:
            raise InputError("give the stress to be survived, as require = { stress = 400 }")
        section = Section(table, Requirement.__struct_fields__)
        keys = ("stress", "survive", "confidence", "min_shape")
        numbers: dict[str, Any] = {key: section.number(key) for key in keys if key in table}
        close = bool(section.flag("close"))
        return Requirement(**numbers, specimens=section.whole("specimens"), close=close)


def _geometry(table: object) -> Geometry:
    with within("geometry"):
        if not isinstance(table, dict) or "shape" not in table:
            raise InputError('give its shape, as geometry = { shape = "round", diameter = 6 }')
        section = Section(table, ("shape", *Sizes.__struct_fields__))
        nominal = Sizes(**{name: section.number(name) for name in table if name != "shape"})
        return Geometry(section.choice("shape", get_args(Shape)), nominal)


def read_rig_format(section: Section) -> RigFormat:
    with within("fields"):
        fields = Section(section.table.get("fields", {}), Fields.__struct_fields__)
        paths = {key: check_path(path) for key in fields.table if (path := fields.text(key))}
    topic = section.text("topic")
    return RigFormat(
        topic and check_topic(topic, "topic"), Fields(**paths), section.text("rig_unit")
    )
