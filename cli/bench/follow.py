"""`import --follow`: store each row of a growing file as it comes, and show the next target."""

import signal
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from msgspec.structs import replace

from ...campaign.admission import Admission
from ...campaign.rule import Rule
from ...campaign.state import CampaignState
from ...campaign.state_text import state_sentences
from ...common.caveat import Caveat
from ...common.decimals import plain
from ...common.errors import InputError, ServiceError
from ...common.text import plural, printable
from ...config.layout import Layout
from ...intake.import_notes import inherit, note_warnings
from ...intake.rows import Rows, add_rows, names_clash, reject_rows
from ...storage.states import OpenCampaign
from ...studies.sources.exports import gap_in_export, set_aside_in_export
from ...studies.sources.importing import Destination, check_fits, prefixed
from ...tables import Change, Fault, FollowedFile, NoRowChosenError, Table, rule_caveats
from .. import terminal
from .verdicts import uninterrupted, verdict_sentence

_POLL_SECONDS = 0.1
_STATE_SECONDS = 1.0
GROWTH = 3
"""A file's groups are compared again once it is this many times as long."""


def follow_file(path: Path, destination: Destination, layout: Layout, name_prefix: str) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), terminal.ignoring_clicks(), ExitStack() as stack:
        follower = Follower(path, destination, layout, name_prefix, stack)
        while True:
            follower.step()
            time.sleep(_POLL_SECONDS)


class Follower:
    def __init__(
        self, path: Path, destination: Destination, layout: Layout, prefix: str, stack: ExitStack
    ) -> None:
        state = destination.state()
        if state is None:
            destination.check_can_create()
        self._file = FollowedFile(path, layout, state.rule.geometry if state else None)
        self._name = printable(str(path))
        self._destination, self._prefix, self._stack = destination, prefix, stack
        self._campaign: OpenCampaign | None = None
        self._unstored: Change | None = None
        self._file_error: InputError | None = None
        self._trouble: str | None = None
        self._warned: set[str] = set()
        self._groups_compared_at = 0
        self._shown: list[str] = []
        self._state_read_at = time.monotonic()
        terminal.say(f"Following {self._name}. Ctrl-C ends this, and loses nothing.")
        if state:
            self._show(state)

    def step(self) -> None:
        """Look at the file once. A file or a database that is away is tried again next time."""
        try:
            self._unstored = self._unstored or self._poll()
            if self._unstored:
                with uninterrupted():
                    self._store(self._unstored)
                self._unstored = self._trouble = None
            if self._campaign and time.monotonic() - self._state_read_at > _STATE_SECONDS:
                self._state_read_at = time.monotonic()
                self._show(
                    self._campaign.state()
                )  # an amendment or another rig may move the target
        except ServiceError as error:
            self._report(f"No row can be stored for now, and all wait: {error}")

    def _poll(self) -> Change | None:
        change = None
        try:
            change = self._file.poll()
        except FileNotFoundError:
            if self._campaign is None or self._file.is_still:
                self._report(f"Waiting for {self._name}, which is not there.")
        except OSError as error:
            if self._file.is_still:
                self._report(f"Waiting for {self._name}, which cannot be read: {error.strerror}.")
        except NoRowChosenError as error:
            self._report(f"Waiting for a row of {self._name} to choose, since {error}.")
        except InputError as error:
            self._file_error = InputError(f"{self._name}: {error}")
        if change:
            self._file_error = None
        elif self._file_error and self._file.is_still:  # so it is not just half saved
            if self._campaign is None:
                raise self._file_error
            self._report(f"No new row is read until this is put right. {self._file_error}")
        terminal.note_caveats(self._file.caveats())
        return change

    def _store(self, change: Change) -> None:
        campaign = self._campaign or self._open(change)
        state = campaign.state()
        rule = state.rule
        with campaign.database.reading() as connection:
            check_fits(connection, campaign.name, change.table)
        caveats = self._caveats(change.table, rule)
        self._warn(caveats)
        change = _without_rows_below_origin(change, rule)
        prefix = self._prefix
        faults = [(f.text, f.reason, f.specimen and prefix + f.specimen) for f in change.faults]
        faults += gap_in_export(change.table)
        rows = Rows(
            prefixed(change.results, prefix),
            from_target=change.table.outcomes == "from-target",
            followed=True,
            ordered=change.table.ordered or len(change.results) == 1,  # it came when it was tested
            moved={prefix + name for name in change.shifted},
        )
        with campaign.database.writing() as connection:
            if faults:
                reject_rows(connection, campaign.name, self._name, faults)
            inherit(connection, campaign.name, set_aside_in_export(change.table))
            admissions, state = add_rows(connection, campaign.name, rows, state)
            note_warnings(connection, campaign.name, caveats)
        for fault in change.faults:
            terminal.say(f"Rejected, and left out: {fault.reason}.")
        self._say_verdicts(campaign.name, admissions, change.rows)
        self._warn(filter(None, [state.repeats.warning]))
        self._show(state)

    def _open(self, change: Change) -> OpenCampaign:
        """Refuse a file that the flags do not fit, before any of it is stored."""
        if change.faults and not change.results:
            raise InputError(f"{self._name}: {change.faults[0].reason}")
        with ExitStack() as stack:
            campaign = stack.enter_context(self._destination.open(change.table))
            usable = _without_rows_below_origin(change, campaign.state().rule)
            if change.results and not usable.results:
                raise InputError(f"{self._name}: {usable.faults[-1].reason}")
            with campaign.database.reading() as connection:
                clash = names_clash(
                    connection, campaign.name, prefixed(change.results, self._prefix)
                )
            if clash:
                raise InputError(
                    f"the names in {self._name} are taken by other results in {campaign.name}; "
                    "give --name-prefix to set this file's specimens apart"
                )
            self._stack.push(stack.pop_all())
        self._campaign = campaign
        return campaign

    def _say_verdicts(
        self, campaign: str, admissions: Sequence[Admission], rows: Sequence[int]
    ) -> None:
        if repeats := sum(admission.duplicate for admission in admissions):
            terminal.say(f"Passed over {plural(repeats, 'row')} that {campaign} has already.")
        for admission, row in zip(admissions, rows, strict=True):
            if not admission.duplicate:
                terminal.say(f"Row {row}: {verdict_sentence(campaign, admission)}")
                self._shown = []  # so that the target is said again after the last row

    def _show(self, state: CampaignState) -> None:
        """Say the target and the decision, if they have changed."""
        sentences = state_sentences(state)
        if sentences != self._shown:
            for sentence in sentences:
                terminal.say(sentence)
        self._shown = sentences

    def _caveats(self, table: Table, rule: Rule) -> list[Caveat]:
        """A table's warnings. Compared after every row, equal groups would differ by chance."""
        if table.label_columns and len(table.results) >= GROWTH * self._groups_compared_at:
            self._groups_compared_at = len(table.results)
        else:
            table = replace(table, label_columns=())
        return [*table.caveats, *rule_caveats(table, rule)]

    def _warn(self, caveats: Iterable[Caveat]) -> None:
        new = [caveat for caveat in caveats if caveat.code not in self._warned]
        self._warned.update(caveat.code for caveat in new)
        terminal.note_caveats(new)

    def _report(self, trouble: str) -> None:
        if trouble != self._trouble:
            terminal.note(trouble)
        self._trouble = trouble


def _without_rows_below_origin(change: Change, rule: Rule) -> Change:
    results, rows, faults = [], [], list(change.faults)
    for result, row in zip(change.results, change.rows, strict=True):
        if result.value >= rule.origin:
            results.append(result)
            rows.append(row)
        else:
            value = plain(result.value)
            reason = f"row {row}: {value} is below the origin; check --scale and --origin"
            faults.append(Fault(value, reason, result.specimen))
    return replace(change, results=results, rows=rows, faults=faults)
