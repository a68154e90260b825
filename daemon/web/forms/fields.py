"""The kinds of field that the forms share, and the page's remedies for intake's refusals."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from starlette.datastructures import FormData
from wtforms import Field, Form, IntegerField, StringField
from wtforms.form import BaseForm
from wtforms.validators import DataRequired, InputRequired, Length
from wtforms.widgets import TextInput

from ....campaign.geometry import Sizes, size_words
from ....campaign.state_text import as_sentence
from ....common.decimals import EXACT, plain, tidy
from ....common.errors import InputError
from ....intake.refusals import Code, RefusedError
from ....intake.typed_line import may_be_thousands, read_number

LONGEST_TEXT = 2000

_REMEDIES: dict[Code, str] = {
    "campaign-exists": "give this one another name",
    "closed": "an engineer can reopen it",
    "held": "accept or dismiss each one under Results and actions",
    "name-taken": "give this one a new name, or void the other first",
    "no-change": "change what is wrong, or cancel",
    "rejects": "enter any that was a result, and dismiss the rest under Results and actions",
    "signed": "an engineer can reopen it, which withdraws the signatures",
}


class TextField(StringField):
    """A text with no space at either end. Left blank, its data is empty and not None."""

    data: str

    def process_data(self, value: str | None) -> None:
        self.data = value or ""

    def process_formdata(self, valuelist: list[str]) -> None:
        self.data = valuelist[0].strip() if valuelist else ""


class NumberField(Field):
    """An exact number, with a decimal point or comma. Left blank, its data is None."""

    widget = TextInput()
    data: Decimal | None

    def __init__(
        self, label: str | None = None, *, needed: bool = False, signed: bool = False, **more: Any
    ) -> None:
        validators = [InputRequired("this is needed")] if needed else []
        keys = {} if signed else {"inputmode": "decimal"}  # which on a tablet have no minus
        super().__init__(label, validators, render_kw=keys, **more)

    def process_formdata(self, valuelist: list[str]) -> None:
        text, self.data = "".join(valuelist[:1]).strip(), None
        if may_be_thousands(text):
            raise ValueError(f"write {text.replace(',', '')} or {text.replace(',', '.')}")
        self.data = read_number(text, None) if text else None

    def _value(self) -> str:
        if self.raw_data:
            return str(self.raw_data[0])
        return "" if self.data is None else plain(self.data)


class PercentField(NumberField):
    """A share, which is typed as a percentage."""

    def process_formdata(self, valuelist: list[str]) -> None:
        super().process_formdata([text.strip().removesuffix("%") for text in valuelist])
        percent, self.data = self.data, None
        if percent is None or not 50 <= percent < 100:
            raise ValueError("give a percentage from 50 to below 100, such as 95")
        self.data = tidy(EXACT.divide(percent, 100))

    def _value(self) -> str:
        if self.raw_data or self.data is None:
            return super()._value()
        return plain(tidy(EXACT.multiply(self.data, 100)))


class CountField(IntegerField):
    """A whole number above 0. Left blank, its data is None."""

    widget = TextInput()

    def __init__(self, label: str | None = None, **more: Any) -> None:
        super().__init__(label, render_kw={"inputmode": "numeric"}, **more)

    def process_formdata(self, valuelist: list[str]) -> None:
        text, self.data = "".join(valuelist[:1]).strip(), None
        if text and not re.fullmatch(r"[1-9][0-9]{0,8}", text):
            raise ValueError("give a whole number, such as 45")
        self.data = int(text) if text else None


class ReasonForm(Form):
    reason = TextField(
        "Reason",
        [DataRequired("say why, for the audit trail"), Length(max=LONGEST_TEXT)],
        description="It goes into the audit trail, with your name.",
    )


def sizes_form(
    names: Iterable[str], posted: FormData | None, shown: Mapping[str, Decimal]
) -> BaseForm:
    """A field for each of a specimen's sizes."""
    fields: dict[str, Any] = {name: NumberField(size_label(name), needed=True) for name in names}
    form = BaseForm(fields)
    form.process(posted, data=shown)
    return form


def size_label(name: str) -> str:
    """How a person is asked for a size, such as "Width in mm"."""
    return " in ".join(size_words(name))


def sizes_in(form: BaseForm) -> Sizes:
    return Sizes(**form.data)


def with_remedy(error: InputError) -> str:
    """Say why something was refused, and what can be done on the page."""
    remedy = _REMEDIES.get(error.code) if isinstance(error, RefusedError) else None
    return as_sentence(f"{error}; {remedy}" if remedy else str(error))
