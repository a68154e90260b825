"""The kinds of field that the forms share, and the page's remedies for intake's refusals."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from starlette.datastructures import FormData
from wtforms import Field, Form, StringField
from wtforms.form import BaseForm
from wtforms.validators import DataRequired, InputRequired, Length
from wtforms.widgets import TextInput

from ....campaign.geometry import Sizes
from ....campaign.wording import as_sentence
from ....common.decimals import plain
from ....common.errors import InputError
from ....intake.refusals import Code, RefusedError
from ....intake.typed_line import may_be_thousands, read_number

LONGEST_TEXT = 2000

_REMEDIES: dict[Code, str] = {
    "closed": "an engineer can reopen it",
    "name-taken": "give this one a new name, or void the other first",
    "no-change": "change what is wrong, or cancel",
}


class TextField(StringField):
    """Its data is never None, and has no space at either end."""

    data: str

    def process_data(self, value: str | None) -> None:
        self.data = value or ""

    def process_formdata(self, valuelist: list[str]) -> None:
        self.data = valuelist[0].strip() if valuelist else ""


class NumberField(Field):
    """An exact number, with a decimal point or comma. Left blank, its data is None."""

    widget = TextInput()
    data: Decimal | None

    def __init__(self, label: str | None = None, *, needed: bool = False, **more: Any) -> None:
        validators = [InputRequired("this is needed")] if needed else []
        more.setdefault("render_kw", {"inputmode": "decimal"})
        super().__init__(label, validators, **more)

    def process_formdata(self, valuelist: list[str]) -> None:
        text, self.data = "".join(valuelist[:1]).strip(), None
        if may_be_thousands(text):
            raise ValueError(f"write {text.replace(',', '')} or {text.replace(',', '.')}")
        self.data = read_number(text, None) if text else None

    def _value(self) -> str:
        if self.raw_data:
            return str(self.raw_data[0])
        return "" if self.data is None else plain(self.data)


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
    return f"{name.replace('_', ' ').capitalize()} in {'mm²' if name == 'area' else 'mm'}"


def sizes_in(form: BaseForm) -> Sizes:
    return Sizes(**form.data)


def with_remedy(error: InputError) -> str:
    """Say why something was refused, and what can be done on the page."""
    remedy = _REMEDIES.get(error.code) if isinstance(error, RefusedError) else None
    return as_sentence(f"{error}; {remedy}" if remedy else str(error))
