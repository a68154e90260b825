"""What a person can do to one result."""

from functools import partial

from sqlalchemy import Connection
from starlette.datastructures import FormData
from wtforms import Field, Form, RadioField
from wtforms.fields.choices import SelectChoice

from ....campaign.holding import outcome_verb
from ....intake import typed
from ..urls import url
from .action import Action, AddNote, Subject
from .fields import NumberField, ReasonForm, TextField, sizes_form, sizes_in


class _CorrectionForm(ReasonForm):
    outcome = RadioField("Outcome")
    number = NumberField(needed=True, signed=True)
    mode = TextField("Failure mode")


class Correct(Action):
    name, title = "correct", "Correct"
    explanation = "The result keeps its place in the order of testing."
    form_class = _CorrectionForm

    def __init__(self, subject: Subject, by: str, posted: FormData | None = None) -> None:
        super().__init__(subject, by, posted)
        rule, result = subject.state.rule, self._standing.result
        sizes = result.sizes.by_name() if result.sizes and self._has_force else {}
        self._sizes = sizes_form(sizes, posted, sizes)
        assert isinstance(self.form, _CorrectionForm)
        unit = f" in {rule.unit}" if rule.unit else ""
        self.form.number.label.text = "Force in N" if self._has_force else f"Value{unit}"
        verb = partial(outcome_verb, direction=rule.direction, step=rule.step)
        self.form.outcome.choices = [
            SelectChoice(value, f"It {verb(value == 'broke')} this value")
            for value in ("broke", "survived")
        ]

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.fate == "in-force"

    def do(self, connection: Connection) -> None:
        entered, has_force = self.form.data, self._has_force
        self._amender(connection).correct(
            self._standing.result.specimen,
            value=None if has_force else entered["number"],
            force=entered["number"] if has_force else None,
            sizes=sizes_in(self._sizes) if has_force else None,
            broke=entered["outcome"] == "broke",
            mode=entered["mode"],
        )

    def fields(self) -> list[Field]:
        form = self.form
        return [form["number"], *self._sizes, form["outcome"], form["mode"], form["reason"]]

    def is_valid(self) -> bool:
        return all([self._sizes.validate(), super().is_valid()])

    @property
    def _has_force(self) -> bool:
        return bool(self.subject.state.rule.geometry and self._standing.result.sizes)

    def _first_values(self) -> dict[str, object]:
        result = self._standing.result
        return {
            "number": result.force if self._has_force else result.value,
            "outcome": "broke" if result.broke else "survived",
            "mode": result.mode,
        }


class Void(Action):
    name, title = "void", "Void"
    explanation = "The result stays in the log, and counts for nothing."

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.fate == "in-force"

    def do(self, connection: Connection) -> None:
        self._amender(connection).void(self._standing.result.specimen)


class _AcceptanceForm(ReasonForm):
    specimen = TextField("Specimen's name", description="Change it if another result has it.")


class Accept(Action):
    name, title = "accept", "Accept"
    explanation = "The result is right, and counts from its own place in the order of testing."
    form_class = _AcceptanceForm

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.fate not in ("in-force", None)

    def do(self, connection: Connection) -> None:
        name = self.form["specimen"].data
        is_renamed = name != self._standing.result.specimen.strip()
        self._amender(connection).accept(
            self._standing.entry.sequence, name if is_renamed else None
        )

    def _first_values(self) -> dict[str, object]:
        return {"specimen": self._standing.result.specimen}


class Dismiss(Action):
    name, title = "dismiss", "Dismiss"
    explanation = "The held result is wrong. It stays in the log, and counts for nothing."

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.fate == "held"

    def do(self, connection: Connection) -> None:
        self._amender(connection).dismiss(self._standing.entry.sequence)


class Undo(Action):
    name, title, role = "undo", "Undo", "operator"
    explanation = "Your last result is withdrawn, so that you can enter it again. The log keeps it."
    form_class = Form

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.is_undoable

    def do(self, connection: Connection) -> None:
        typed.undo(connection, self._campaign, self._standing.entry, self._by)

    def next_address(self) -> str:
        return url("campaigns", self._campaign, "bench")


ON_A_RESULT: tuple[type[Action], ...] = (Correct, Void, Accept, Dismiss, Undo, AddNote)
