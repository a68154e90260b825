"""What a person can do to a result or a campaign. Each is a form, and one call to intake."""

from typing import ClassVar, NamedTuple

from sqlalchemy import Connection
from starlette.datastructures import FormData
from wtforms import Field, Form, RadioField
from wtforms.fields.choices import SelectChoice

from ....campaign.holding import outcome_verb
from ....campaign.state import CampaignState
from ....intake import typed
from ....intake.amend import Amender
from ....intake.standing import Standing
from ....storage.campaigns import Stored
from ....storage.users import Role
from ..urls import url
from .fields import NumberField, ReasonForm, TextField, sizes_form, sizes_in


class Subject(NamedTuple):
    """A campaign and, for an action on one result, that result."""

    stored: Stored
    state: CampaignState
    standing: Standing | None = None
    is_undoable: bool = False

    @property
    def fate(self) -> str | None:
        return self.standing.fate if self.standing else None

    @property
    def address(self) -> str:
        entry = [self.standing.entry.sequence] if self.standing else []
        return url("campaigns", self.stored.name, "entries", *entry)


class Action:
    """One action on one subject, with what the person has entered for it."""

    name: ClassVar[str]
    """The last part of its address."""
    title: ClassVar[str]
    explanation: ClassVar[str]
    role: ClassVar[Role] = "engineer"
    is_previewed: ClassVar[bool] = True
    form_class: ClassVar[type[Form]] = ReasonForm

    def __init__(self, subject: Subject, by: str, posted: FormData | None = None) -> None:
        self.subject, self._by, self._campaign = subject, by, subject.stored.name
        self.form = self.form_class(posted, data=self._first_values())

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
        raise NotImplementedError

    def do(self, connection: Connection) -> None:
        raise NotImplementedError

    def fields(self) -> list[Field]:
        """In the order shown, with the reason last."""
        return sorted(self.form, key=lambda field: field.name == "reason")

    def is_valid(self) -> bool:
        return self.form.validate()

    def depends_on(self) -> object:
        """What must not change between showing the form and confirming it."""
        return self.subject.standing

    def next_address(self) -> str:
        return self.subject.address

    def _first_values(self) -> dict[str, object]:
        return {}

    def _amender(self, connection: Connection) -> Amender:
        return Amender(connection, self._campaign, self._by, self.form["reason"].data)

    @property
    def _standing(self) -> Standing:
        assert self.subject.standing is not None
        return self.subject.standing


class _CorrectionForm(ReasonForm):
    outcome = RadioField("Outcome")
    number = NumberField(needed=True, render_kw={})
    mode = TextField("Failure mode")


class Correct(Action):
    name, title = "correct", "Correct"
    explanation = "The result keeps its place in the order of testing."
    form_class = _CorrectionForm

    def __init__(self, subject: Subject, by: str, posted: FormData | None = None) -> None:
        super().__init__(subject, by, posted)
        rule, result = subject.state.rule, self._standing.result
        self._has_force = bool(rule.geometry and result.sizes)
        sizes = result.sizes.by_name() if result.sizes and self._has_force else {}
        self._sizes = sizes_form(sizes, posted, sizes)
        assert isinstance(self.form, _CorrectionForm)
        unit = f" in {rule.unit}" if rule.unit else ""
        self.form.number.label.text = "Force in N" if self._has_force else f"Value{unit}"
        self.form.outcome.choices = [
            SelectChoice(value, f"It {outcome_verb(broke, rule.direction, rule.step)} this value")
            for value, broke in (("broke", True), ("survived", False))
        ]

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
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

    def _first_values(self) -> dict[str, object]:
        result = self._standing.result
        has_force = self.subject.state.rule.geometry and result.sizes
        return {
            "number": result.force if has_force else result.value,
            "outcome": "broke" if result.broke else "survived",
            "mode": result.mode,
        }


class Void(Action):
    name, title = "void", "Void"
    explanation = "The result stays in the log, and counts for nothing."

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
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
    def is_offered(cls, subject: Subject) -> bool:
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
    def is_offered(cls, subject: Subject) -> bool:
        return subject.fate == "held"

    def do(self, connection: Connection) -> None:
        self._amender(connection).dismiss(self._standing.entry.sequence)


class Undo(Action):
    name, title, role = "undo", "Undo", "operator"
    explanation = "Your last result is withdrawn, so that you can enter it again. The log keeps it."
    form_class = Form

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
        return subject.is_undoable

    def do(self, connection: Connection) -> None:
        typed.undo(connection, self._campaign, self._standing.entry, self._by)

    def next_address(self) -> str:
        return url("campaigns", self._campaign, "bench")


class Close(Action):
    name, title, role = "close", "Close the lot", "operator"
    explanation = "Machines get no more targets, and a result that still comes is held."
    is_previewed = False

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
        return not subject.state.closed

    def do(self, connection: Connection) -> None:
        self._amender(connection).close()

    def depends_on(self) -> object:
        decision = self.subject.state.decision
        return decision and decision.state

    def next_address(self) -> str:
        return url("campaigns", self._campaign, "bench")

    def _first_values(self) -> dict[str, object]:
        return {"reason": "the lot is decided" if self.depends_on() in ("met", "not-met") else ""}


class Reopen(Action):
    name, title = "reopen", "Reopen"
    explanation = "Testing can go on. Any signatures are withdrawn."

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
        return subject.state.closed

    def do(self, connection: Connection) -> None:
        self._amender(connection).reopen()


class DismissRejects(Action):
    name, title = "dismiss-rejects", "Dismiss the rejects"
    explanation = (
        "You vouch that none of these messages was a result. If one was, enter it under its "
        "specimen's name instead."
    )

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
        return bool(subject.state.rejects.total)

    def do(self, connection: Connection) -> None:
        self._amender(connection).dismiss_rejects()

    def depends_on(self) -> object:
        return self.subject.state.rejects


ON_A_RESULT: tuple[type[Action], ...] = (Correct, Void, Accept, Dismiss, Undo)
ON_A_CAMPAIGN: tuple[type[Action], ...] = (DismissRejects, Close, Reopen)
