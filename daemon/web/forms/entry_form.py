"""The bench's form: what the person was shown, what they typed, and the result that it makes."""

import secrets
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace
from starlette.datastructures import FormData
from wtforms import Form, HiddenField
from wtforms.widgets import HiddenInput

from ....campaign.geometry import Sizes
from ....campaign.result import Result, check_label
from ....campaign.rule import Rule
from ....campaign.state import CampaignState
from ....common.decimals import plain, to_decimal
from ....common.errors import InputError
from ....common.text import printable
from ....intake.typed import typed_result
from ....intake.typed_line import Dial, dial, read_line
from .fields import TextField, sizes_form, sizes_in


class Entered(NamedTuple):
    result: Result
    text: str
    """As it would be typed at `enter`."""
    shown: CampaignState
    """The campaign, with the target that the person saw."""
    may_be_thousands: bool


class EntryForm(Form):
    key = HiddenField()
    """Stored with the result, so that a second sending of this form is known for one."""
    target = TextField(widget=HiddenInput(), id="shown-target")
    load = TextField(widget=HiddenInput())
    """What was to be dialled for that target: the target itself, or its force."""
    unit = TextField(widget=HiddenInput())
    number = TextField()
    specimen = TextField("Specimen's name")
    mode = TextField("Failure mode", render_kw={"placeholder": "if it matters"})

    def __init__(self, state: CampaignState, posted: FormData | None = None) -> None:
        rule, target, unit = state.rule, state.next_target, _typed_unit(state.rule)
        fresh = {"key": secrets.token_urlsafe(16), "target": target and plain(target), "unit": unit}
        super().__init__(posted, data=fresh)
        self.is_posted, self._state = posted is not None, state
        self.number.label.text = ("Force" if rule.geometry else "Result") + (unit and f" in {unit}")
        geometry = rule.geometry
        self.sizes = geometry and sizes_form(
            geometry.sizes_to_measure, posted, geometry.nominal.by_name()
        )

    def show_dial(self) -> Dial | None:
        """Work out the number to dial, and keep it in the form as the one that was shown."""
        found = None
        with suppress(InputError):  # a size is missing
            if (target := self._shown().target) is not None:
                found = dial(self._state.rule, target, self._sizes())
        self.load.data = plain(found.exact) if found else ""
        return found

    def entered(self, *, broke: bool) -> Entered:
        """Make the result. With no number, a survivor has borne the load that was shown."""
        if self.unit.data != _typed_unit(self._state.rule) or not self.key.data:
            raise InputError("the campaign's unit has changed since this form was shown; reload it")
        if self.sizes and not self.sizes.validate():
            raise InputError("a size is missing or is no number")
        if broke and not self.number.data:
            raise InputError("type the number first")
        read = read_line(self.number.data or "s", self.unit.data or None)
        number, broke, shown = read.number, broke and read.broke, self._shown()
        if number is None and self.load.data:
            number = to_decimal(self.load.data, "the load")
        elif number is None and shown.target is not None:
            raise InputError("no force was shown for these sizes; here it is")
        name = self.specimen.data and check_label(self.specimen.data, "the specimen's name")
        result = typed_result(shown, name or read.specimen, number, broke, self._sizes())
        mode = check_label(self.mode.data, "the mode") if self.mode.data else None
        text = self.number.data if read.broke == broke else f"s {self.number.data}"
        return Entered(
            replace(result, mode=mode), printable(text or "s"), shown, read.may_be_thousands
        )

    def _shown(self) -> CampaignState:
        target = to_decimal(self.target.data, "the target") if self.target.data else None
        return replace(self._state, target=target, closed=False)

    def _sizes(self) -> Sizes | None:
        geometry = self._state.rule.geometry
        if not (geometry and self.sizes):
            return None
        if None in self.sizes.data.values():
            raise InputError("a size is missing")
        return geometry.sizes(sizes_in(self.sizes))


def _typed_unit(rule: Rule) -> str:
    return "N" if rule.geometry else rule.unit or ""
