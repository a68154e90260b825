"""An action on a result or a campaign: a form, and one call to intake."""

from typing import ClassVar, NamedTuple

from sqlalchemy import Connection
from starlette.datastructures import FormData
from wtforms import Field, Form
from wtforms.validators import DataRequired
from wtforms.widgets import TextArea

from ....campaign.result import check_note
from ....campaign.state import CampaignState
from ....intake.amend import Amender
from ....intake.notes import add_note
from ....intake.standing import Standing
from ....storage.campaigns import Stored
from ....storage.users import Role
from ....studies.audit import notes
from ..urls import url
from .fields import ReasonForm, TextField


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
    def sequence(self) -> int | None:
        """The result's entry."""
        return self.standing.entry.sequence if self.standing else None

    @property
    def address(self) -> str:
        entry = [self.sequence] if self.standing else []
        return url("campaigns", self.stored.name, "entries", *entry)


class Action:
    """One action on one subject, with what the person has entered for it."""

    name: ClassVar[str]
    """The last part of its address."""
    title: ClassVar[str]
    explanation: ClassVar[str]
    role: ClassVar[Role] = "engineer"
    is_previewed: ClassVar[bool] = True
    may_follow_a_signature: ClassVar[bool] = False
    form_class: ClassVar[type[Form]] = ReasonForm
    template: ClassVar[str] = "action"

    def __init__(self, subject: Subject, by: str, posted: FormData | None = None) -> None:
        self.subject, self._by, self._campaign = subject, by, subject.stored.name
        self.form = self.form_class(posted, data=self._first_values())
        self._last_amender: Amender | None = None

    @classmethod
    def is_offered(cls, subject: Subject) -> bool:
        is_allowed = cls.may_follow_a_signature or not subject.state.signed_by
        return is_allowed and cls._applies_to(subject)

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return True

    def do(self, connection: Connection) -> None:
        raise NotImplementedError

    @property
    def last_known_state(self) -> CampaignState:
        """The state after this action's amendment, or else before it. It saves folding the log."""
        return self._last_amender.state() if self._last_amender else self.subject.state

    def fields(self) -> list[Field]:
        """The form's fields in the order shown, with the reason last."""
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
        reason, earlier = self.form["reason"].data, self.subject.state
        self._last_amender = Amender(connection, self._campaign, self._by, reason, earlier)
        return self._last_amender

    @property
    def _standing(self) -> Standing:
        assert self.subject.standing is not None
        return self.subject.standing


class _NoteForm(Form):
    text = TextField("Note", [DataRequired("write the note")], widget=TextArea())


class AddNote(Action):
    """Adding a note, to a result or to a campaign."""

    name, title, role = "note", "Add a note", "operator"
    explanation = "It changes no result. It stays in the log, and the report shows it."
    is_previewed, may_follow_a_signature, form_class = False, True, _NoteForm

    def do(self, connection: Connection) -> None:
        text, about = check_note(self.form["text"].data, "the note"), self.subject.sequence
        last = [(it.by, it.text, it.about) for it in notes(connection, self._campaign)[-1:]]
        if last != [(self._by, text, about)]:  # or the form was sent twice
            add_note(connection, self._campaign, self._by, text, about)

    def depends_on(self) -> object:
        return None
