"""What a person can do to a whole campaign."""

from sqlalchemy import Connection
from wtforms import Form

from ....intake.signatures import sign
from ..urls import url
from .action import Action, AddNote, Subject
from .fields import ReasonForm
from .settings_form import SettingsForm, shown_values


class _ChangeForm(SettingsForm, ReasonForm):
    pass


class ChangeSettings(Action):
    name, title = "settings", "Change the settings"
    explanation = "The change goes into the audit trail, and the decision is worked out afresh."
    form_class, template = _ChangeForm, "change_settings"

    def do(self, connection: Connection) -> None:
        assert isinstance(self.form, _ChangeForm)
        self._amender(connection).replace_settings(self.form.settings(self.subject.stored.settings))

    def depends_on(self) -> object:
        return self.subject.stored.settings

    def _first_values(self) -> dict[str, object]:
        return shown_values(self.subject.stored.settings)


class Close(Action):
    name, title, role = "close", "Close the lot", "operator"
    explanation = "Machines get no more targets, and a result that still comes is held."
    is_previewed = False

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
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
    may_follow_a_signature = True

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.state.closed

    def do(self, connection: Connection) -> None:
        self._amender(connection).reopen()

    def depends_on(self) -> object:
        return self.subject.state.signed_by


class DismissRejects(Action):
    name, title = "dismiss-rejects", "Dismiss the rejects"
    explanation = (
        "You vouch that none of these messages was a result. If one was, enter it under its "
        "specimen's name instead."
    )

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return bool(subject.state.rejects.total)

    def do(self, connection: Connection) -> None:
        self._amender(connection).dismiss_rejects()

    def depends_on(self) -> object:
        return self.subject.state.rejects


class Sign(Action):
    name, title = "sign", "Sign"
    explanation = (
        "You vouch for the log and the decision as they stand. Nothing can then be amended, "
        "unless the lot is reopened, which withdraws every signature."
    )
    is_previewed, may_follow_a_signature, form_class = False, True, Form

    @classmethod
    def _applies_to(cls, subject: Subject) -> bool:
        return subject.state.closed

    def do(self, connection: Connection) -> None:
        sign(connection, self._campaign, self._by)

    def depends_on(self) -> object:
        return self.subject.stored.sequence


ON_A_CAMPAIGN: tuple[type[Action], ...] = (
    Close,
    Sign,
    DismissRejects,
    AddNote,
    ChangeSettings,
    Reopen,
)
