"""The dialogue of `deltarec enter`: show the target, read a line, store it, show the verdict."""

import io
import shutil
import sys
from decimal import Decimal

from ...campaign.geometry import Geometry, Sizes, size_words
from ...campaign.holding import describe
from ...campaign.result import Result
from ...campaign.rule import Rule
from ...campaign.state import CampaignState
from ...campaign.state_text import decision_sentences, target_sentence
from ...common.decimals import plain, with_unit
from ...common.errors import InputError, ServiceError
from ...common.text import excerpt, printable
from ...intake import typed
from ...intake.typed_line import DECIMAL_COMMA, Typed, dial, read_line, read_number
from ...storage.states import OpenCampaign
from .. import terminal
from .large_digits import large
from .verdicts import uninterrupted, verdict_sentence


def _help(rule: Rule) -> str:
    """How to type a result, with examples that this campaign would take."""
    value, stop = (plain(7 * rule.step), plain(9 * rule.step)) if rule.step else ("512.3", "540")
    return (
        f"Type {value} if it {'failed' if rule.step else 'broke'} there, s if it survived the "
        f"target, or s {stop} if it stopped at {stop}. A-17: {value} names the specimen. Type undo "
        "to withdraw the last one, and q to end."
    )


class _Undo(Exception):  # noqa: N818 (it is a request, not an error)
    """The person typed `undo`, at whichever prompt."""


class Keyboard:
    def __init__(self, campaign: OpenCampaign, by: str) -> None:
        self._campaign, self._by = campaign, by
        self._is_terminal = sys.stdin.isatty()
        self._stored: list[int] = []
        if isinstance(sys.stdin, io.TextIOWrapper):
            sys.stdin.reconfigure(encoding=None if self._is_terminal else "utf-8", errors="replace")

    def run(self) -> None:
        state = self._campaign.state()
        terminal.say(f"Campaign {self._campaign.name}. {_help(state.rule)}")
        self._say_decision(state)
        try:
            while True:
                self._take_turn()
        except (EOFError, KeyboardInterrupt):
            terminal.say()
            terminal.say("Ended. Every result that got a verdict is stored.")

    def _take_turn(self) -> None:
        try:
            try:
                self._take_specimen()
            except _Undo:
                self._undo()
        except ServiceError as error:
            if not self._is_terminal:
                raise
            terminal.note(f"Not stored: {error}")
            self._read("Press Enter to try again: ")

    def _take_specimen(self) -> None:
        terminal.say()
        state = self._state_to_show()
        geometry = state.rule.geometry
        sizes = self._ask_sizes(geometry) if geometry else None
        state = self._state_to_show() if geometry else state  # measuring takes a while
        self._show_target(state, sizes)
        unit = "N" if geometry else state.rule.unit
        while True:
            line = self._ask(f"Result{f' in {unit}' if unit else ''}: ")
            if not line and self._is_terminal:
                state = self._state_to_show()
                self._show_target(state, sizes)
            elif line and self._store(line, unit, state, sizes):
                return

    def _state_to_show(self) -> CampaignState:
        state = self._campaign.state()
        with self._campaign.database.reading() as connection:
            return typed.state_to_show(connection, self._campaign.name, state)

    def _store(
        self, line: str, unit: str | None, state: CampaignState, sizes: Sizes | None
    ) -> bool:
        try:
            read = read_line(line, unit)
            result = typed.typed_result(state, read.specimen, read.number, read.broke, sizes)
        except InputError as error:
            terminal.note(f"Not stored: {error}. Type ? for help.")
            if not self._is_terminal:
                with self._campaign.database.writing() as connection:
                    typed.reject_typed(connection, self._campaign.name, printable(line), str(error))
            return False
        if self._is_terminal and not self._is_confirmed(read, result, state):
            terminal.say("Not stored.")
            return False
        latest = self._campaign.state()
        with uninterrupted():
            with self._campaign.database.writing() as connection:
                admission = typed.add_typed(
                    connection, self._campaign.name, result, printable(line), self._by, latest
                )
            if not admission.duplicate:
                self._stored.append(admission.entry.sequence)
            terminal.say(verdict_sentence(self._campaign.name, admission))
            if read.may_be_thousands and not self._is_terminal:
                terminal.note("Its comma was read as a decimal mark; if that is wrong, undo it.")
            self._say_decision(admission.after)
        return True

    def _is_confirmed(self, read: Typed, result: Result, state: CampaignState) -> bool:
        latest = self._campaign.state()
        with self._campaign.database.reading() as connection:
            doubts = typed.likely_slips(connection, self._campaign.name, result, state, latest)
        if read.may_be_thousands:
            doubts.append(DECIMAL_COMMA)
        if doubts:
            terminal.say(f"It {describe(result, state.rule)}? {' '.join(doubts)}")
        return not doubts or self._says_yes("Store it?")

    def _undo(self) -> None:
        with self._campaign.database.reading() as connection:
            entry = typed.last_typed(connection, self._campaign.name, self._by, self._stored)
        if entry is None or entry.result is None:
            terminal.note("There is nothing to undo; `deltarec void` withdraws any result.")
            return
        rule = self._campaign.state().rule
        what = f"specimen {excerpt(entry.result.specimen)}, which {describe(entry.result, rule)}"
        is_earlier = entry.sequence not in self._stored
        if is_earlier and self._is_terminal and not self._says_yes(f"Undo {what}?"):
            return
        with uninterrupted():
            with self._campaign.database.writing() as connection:
                typed.undo(connection, self._campaign.name, entry, self._by)
            terminal.say(f"Undone: {what}.")
            self._say_decision(self._campaign.state())

    def _ask_sizes(self, geometry: Geometry) -> Sizes:
        sizes = geometry.nominal.by_name()
        for name in geometry.sizes_to_measure:
            sizes[name] = self._ask_size(geometry, name, sizes)
        return Sizes(**sizes)

    def _ask_size(self, geometry: Geometry, name: str, sizes: dict[str, Decimal]) -> Decimal:
        (label, unit), nominal = size_words(name), sizes.get(name)
        default = "" if nominal is None else f" [{plain(nominal)}]"
        while True:
            text = self._ask(f"{label} in {unit}{default}: ")
            if not text and nominal is not None:
                return nominal
            try:
                size = read_number(text, unit)
                is_far = name in geometry.far_from_nominal(Sizes(**sizes | {name: size}))
            except InputError as error:
                terminal.note(f"Not taken: {error}.")
                continue
            question = f"{plain(size)} is far from the nominal {name}. Take it?"
            if not (is_far and self._is_terminal) or self._says_yes(question):
                return size

    def _show_target(self, state: CampaignState, sizes: Sizes | None) -> None:
        rule, target = state.rule, state.next_target
        if target is None:
            terminal.say(target_sentence(state))
            return
        _, exact, shown, unit = dial(rule, target, sizes)
        exactly = [with_unit(target, rule.unit)] if rule.geometry else []
        if shown != exact:
            exactly.insert(0, f"rounded from {with_unit(exact, unit)}")
        lines = large(plain(shown))
        if sys.stdout.isatty() and max(map(len, lines)) < shutil.get_terminal_size().columns:
            print("", *lines, "", sep="\n")
        note = f" ({'; '.join(exactly)})" if exactly else ""
        terminal.say(f"Target: {with_unit(shown, unit)}{note}")

    def _say_decision(self, state: CampaignState) -> None:
        for sentence in decision_sentences(state):
            terminal.say(sentence)

    def _says_yes(self, question: str) -> bool:
        return self._read(f"{question} [y/N] ").lower() in ("y", "yes")

    def _ask(self, prompt: str) -> str:
        """The next line that is not a command."""
        while (line := self._read(prompt)).lower() in ("?", "help"):
            terminal.say(_help(self._campaign.state().rule))
        if line.lower() in ("q", "quit", "exit"):
            raise EOFError
        if line.lower() == "undo":
            raise _Undo
        return line

    def _read(self, prompt: str) -> str:
        line = input(printable(prompt)).lstrip("\ufeff").strip()
        if not self._is_terminal:  # which would have echoed it
            print(printable(line), flush=True)
        return line
