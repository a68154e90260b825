"""The commands that settle a doubtful result, enter one or end a lot, wherever they are shown."""

from typing import NamedTuple

from ..common.text import shell_word
from .entries import Entry
from .holding import ADVICE, needs_new_name, why_held

_LONGEST_STEM = 100
"""Of a specimen's name, so that a new name made from it is not too long."""


class Commands(NamedTuple):
    """Writes commands for one database. The defaults suit a reader who may be anywhere."""

    program: str = "deltarec"
    """Already quoted for the shell."""
    database: str = "DATABASE"

    def accept(self, campaign: str, entry: Entry, *, name_is_taken: bool) -> str:
        flags = ["--reason", "checked: it is right"]
        if name_is_taken and entry.result:
            flags += ["--as", f"{entry.result.specimen[:_LONGEST_STEM]} (entry {entry.sequence})"]
        return self._line("accept", str(entry.sequence), "--campaign", campaign, *flags)

    def dismiss(self, campaign: str, entry: Entry) -> str:
        flags = ("--campaign", campaign, "--reason", "checked: it is wrong")
        return self._line("dismiss", str(entry.sequence), *flags)

    def void(self, campaign: str, specimen: str) -> str:
        return self._line(
            "void", "--campaign", campaign, "--reason", "a false record", "--", specimen
        )

    def list_rejects(self, campaign: str) -> str:
        return self._line("export", "--campaign", campaign, "--rejects")

    def dismiss_rejects(self, campaign: str) -> str:
        flags = ("--rejects", "--reason", "checked: none was a result")
        return self._line("dismiss", "--campaign", campaign, *flags)

    def close(self, campaign: str) -> str:
        return self._line("close", "--campaign", campaign)

    def enter(self, campaign: str) -> str:
        return self._line("enter", "--campaign", campaign)

    def _line(self, command: str, *words: str) -> str:
        return " ".join([self.program, *map(shell_word, (command, self.database, *words))])


def held_message(campaign: str, entry: Entry, name_is_taken: bool | None = None) -> str:
    """Why a result is held, and what to do. Unless told, its name is as it was on arrival."""
    taken = needs_new_name(entry) if name_is_taken is None else name_is_taken
    accept = Commands().accept(campaign, entry, name_is_taken=taken)
    return f"{why_held(entry)}{ADVICE}{accept}; if not: {Commands().dismiss(campaign, entry)}"
