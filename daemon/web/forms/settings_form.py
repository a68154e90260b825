"""A campaign's settings as a form. It makes a table, which is read as the settings file's are."""

from decimal import Decimal
from typing import Any, get_args

from msgspec.structs import asdict, replace
from wtforms import BooleanField, Form, SelectField
from wtforms.fields.choices import SelectChoice
from wtforms.validators import ValidationError
from wtforms.widgets import TextArea

from ....campaign.deciding.budget import what_specimens_can_show
from ....campaign.deciding.requirement import Requirement
from ....campaign.geometry import SIZES_OF
from ....campaign.result import check_label, check_note
from ....campaign.state_text import as_sentence
from ....common.errors import InputError
from ....common.text import excerpt
from ....config.campaign_table import read_campaign
from ....config.fit_choices import Bound, Model
from ....config.section import Section
from ....config.settings import CampaignSettings
from .fields import CountField, NumberField, PercentField, TextField, size_label

_SHAPES = {
    "": "No: they are in the unit above",
    "rectangle": "Yes: a flat bar in tension",
    "round": "Yes: a round bar in tension",
    "area": "Yes: any section, by its area",
    "three-point": "Yes: three-point bending",
    "four-point": "Yes: four-point bending",
}
_DIRECTIONS = {"lower": "The weakest breaks", "upper": "The highest values"}
_MODELS = {"": "not set"} | {model: model for model in get_args(Model)}
_OF_THE_RULE = (
    *("delta", "unit", "direction", "max_stress", "min_stress", "see_weakest"),
    *("step", "tolerance", "origin"),
)


def _choices(labels: dict[str, str]) -> list[SelectChoice]:
    return [SelectChoice(value, label) for value, label in labels.items()]


class SettingsForm(Form):
    """Fields have the names of their settings, which are the names that refusals use."""

    stress = NumberField("Required stress", description="Blank: no decision.")
    unit = TextField("Unit", default="MPa")
    survive = PercentField("Must survive it, in %", default=Decimal("0.99"))
    confidence = PercentField("Confidence, in %", default=Decimal("0.95"))
    specimens = CountField("Specimens at most", description="Blank: until the lot is decided.")
    min_shape = NumberField(
        "Least Weibull shape",
        description="The lab's own min_shape for this material, never a datasheet's. Else blank.",
    )
    delta = NumberField("Margin δ", description="Blank: a fifth of the required stress.")

    shape = SelectField("Are results forces in N?", choices=_choices(_SHAPES), default="")
    area = NumberField(size_label("area"))
    diameter = NumberField(size_label("diameter"))
    span = NumberField(size_label("span"))
    inner_span = NumberField(size_label("inner_span"))
    width = NumberField(size_label("width"))
    thickness = NumberField(size_label("thickness"))
    metadata = TextField(
        "Details for the report",
        widget=TextArea(),
        description="One on each line, such as supplier: North",
    )

    max_stress = NumberField(
        "The machine's limit", description="No target is above it (max_stress)."
    )
    min_stress = NumberField("Lowest target", description="No target is below it (min_stress).")
    lowest = NumberField("Plausible from", description="A result below it is held.", signed=True)
    highest = NumberField("Plausible up to", description="A result above it is held.", signed=True)
    step = NumberField("Whole step", description="For drops or cycles, 1.")
    resolution = NumberField("Resolution", description="The width of a level.")
    tolerance = NumberField("Tolerance", description="How far short a survivor may stop.")
    origin = NumberField("Origin", description="The smallest possible value.", signed=True)
    see_weakest = CountField(
        "Weakest breaks to see", description="Blank: 1. More raises the target (see_weakest)."
    )
    direction = SelectField("Records are", choices=_choices(_DIRECTIONS), default="lower")
    exclude_modes = TextField(
        "Failure modes to exclude", widget=TextArea(), description="One on each line."
    )
    fit = SelectField("Strength model", choices=_choices(_MODELS), default="")
    bound = SelectField("Its bounds", choices=list(get_args(Bound)), default="calibrated")
    close = BooleanField("Close the lot by itself once it is decided")

    def validate_stress(self, field: NumberField) -> None:
        if field.data is None and (self.specimens.data or self.min_shape.data):
            raise ValidationError("give the stress that the specimens are to survive")

    def validate_delta(self, field: NumberField) -> None:
        if field.data is None and self.stress.data is None:
            raise ValidationError("give this, or a required stress")

    def validate_highest(self, field: NumberField) -> None:
        if (field.data is None) != (self.lowest.data is None):
            raise ValidationError("give both ends of the plausible range, or neither")

    def settings(self, base: CampaignSettings | None) -> CampaignSettings:
        """What was entered. `base` gives the settings that the form does not show."""
        read = read_campaign(Section(self._table()))
        if base is None:
            return replace(read, metadata=_details(self.metadata.data))
        # A settings file can hold details that these lines cannot, so unedited ones are not read.
        is_edited = _lines(self.metadata.data) != _lines(_details_text(base))
        return replace(
            read,
            rule=replace(read.rule, scale=base.rule.scale),
            rig_format=base.rig_format,
            defaults_of=base.defaults_of,
            metadata=_details(self.metadata.data) if is_edited else base.metadata,
        )

    def outlook(self) -> list[str]:
        """What the specimens can show, once enough has been entered to say."""
        keys = ("stress", "survive", "confidence", "min_shape")
        if self.stress.data is None or any(self[key].process_errors for key in keys):
            return []
        try:
            asked = Requirement(**self._entered(*keys))
        except InputError as error:
            return [as_sentence(str(error))]
        if count := self.specimens.data:
            return what_specimens_can_show(asked, count, self.unit.data or None)
        least = asked.without_model.passes_to_meet(0)
        return [
            f"With no model, it takes at least {least:,} specimens to meet this. "
            "Say how many there are, to see what they can show."
        ]

    def _table(self) -> dict[str, Any]:
        table = self._entered(*_OF_THE_RULE, "resolution", "fit", "bound")
        if self.stress.data is not None:
            table["require"] = self._entered(*Requirement.__struct_fields__)
        if shape := self.shape.data:
            table["geometry"] = self._entered("shape", *SIZES_OF[shape])
        if self.lowest.data is not None:
            table["plausible"] = [self.lowest.data, self.highest.data]
        table["exclude_modes"] = _lines(self.exclude_modes.data)
        return table

    def _entered(self, *names: str) -> dict[str, Any]:
        return {name: self[name].data for name in names if self[name].data not in (None, "")}


def shown_values(settings: CampaignSettings) -> dict[str, object]:
    """What each field holds for these settings."""
    rule = settings.rule
    values = {name: getattr(rule, name) for name in _OF_THE_RULE}
    values |= asdict(rule.require) if rule.require else {}
    if rule.geometry:
        values |= {"shape": rule.geometry.shape, **rule.geometry.nominal.by_name()}
    if rule.plausible:
        values["lowest"], values["highest"] = rule.plausible
    return values | {
        "resolution": settings.resolution,
        "fit": settings.fit or "",
        "bound": settings.bound,
        "exclude_modes": "\n".join(rule.exclude_modes),
        "metadata": _details_text(settings),
    }


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _details_text(settings: CampaignSettings) -> str:
    return "\n".join(f"{key}: {text}" for key, text in settings.metadata.items())


def _details(text: str) -> dict[str, str]:
    details: dict[str, str] = {}
    for line in _lines(text):
        key, colon, value = (part.strip() for part in line.partition(":"))
        if not (key and colon):
            raise InputError(f"write the detail {excerpt(line)} as a name, a colon and its text")
        if key in details:
            raise InputError(f"the detail {excerpt(key)} is given twice; give it once")
        if value:
            details[check_label(key, "a detail's name")] = check_note(value, key)
    return details
