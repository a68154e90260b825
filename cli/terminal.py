"""Writing for a person at a terminal. All text passes through `printable` here."""

import io
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import starmap, zip_longest
from pathlib import Path

from ..common.caveat import Caveat
from ..common.hints import runnable
from ..common.text import printable

_PROSE_WIDTH = 100
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80  # of a Windows console's input mode


def prepare_streams() -> None:
    """Make all three standard streams exist, and write UTF-8, which a pipe on Windows does not."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # as under pythonw
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


@contextmanager
def ignoring_clicks() -> Iterator[None]:
    """Keep a click in a Windows console from selecting text, which would freeze the program."""
    with ExitStack() as stack:
        if sys.platform == "win32" and sys.stdin.isatty():
            import ctypes
            import msvcrt

            kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
            console = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
            if kernel.GetConsoleMode(console, ctypes.byref(mode)):
                kernel.SetConsoleMode(console, mode.value & ~_QUICK_EDIT | _EXTENDED_FLAGS)
                stack.callback(kernel.SetConsoleMode, console, mode.value | _EXTENDED_FLAGS)
        yield


def say(text: str = "", indent: str = "") -> None:
    """Print a paragraph on standard output."""
    print("\n".join(wrapped(text, indent)), flush=True)


def wrapped(text: str, indent: str = "") -> list[str]:
    """The lines of a paragraph. It is wrapped only on a terminal, so that grep finds it."""
    text = runnable(printable(text))
    if not text or (width := _width()) is None:
        return [text]
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def note(text: str) -> None:
    print(runnable(printable(text)), file=sys.stderr)


def _width() -> int | None:
    return min(_PROSE_WIDTH, shutil.get_terminal_size().columns) if sys.stdout.isatty() else None


def caveat_text(caveat: Caveat) -> str:
    return f"Warning ({caveat.code}): {caveat.message}"


def note_caveats(caveats: Iterable[Caveat]) -> None:
    for caveat in caveats:
        note(caveat_text(caveat))


def say_caveats(caveats: Iterable[Caveat]) -> None:
    for caveat in caveats:
        say(caveat_text(caveat), indent="  ")


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 0) -> None:
    """Print a table whose first `left` columns are text. No cell is ever cut to fit."""
    from rich.cells import cell_len  # Rich's own tables take a second for each thousand rows
    from rich.console import Console

    grid = [list(map(printable, row)) for row in ([columns, *rows] if columns else rows)]
    widths = [max(map(cell_len, column)) for column in zip_longest(*grid, fillvalue="")]
    gap = "   " if columns else "  "

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - cell_len(cell))
        return cell + padding if index < left else padding + cell

    lines = [gap.join(starmap(padded, enumerate(row))).rstrip() for row in grid]
    if columns:
        Console().out(lines[0], style="bold", highlight=False)
        lines[0] = "─" * (sum(widths) + len(gap) * (len(widths) - 1))
    print("\n".join(lines))


def heading(text: str) -> None:
    from rich.console import Console
    from rich.text import Text

    Console(width=10_000).print(Text(f"\n{printable(text)}", style="bold"))


def write_json(payload: bytes) -> None:
    """Print JSON indented, and with nothing in it that a terminal would obey."""
    import msgspec

    from ..common.text import printable_json

    print(printable_json(msgspec.json.format(payload).decode()))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a callback of (done, total), which shows a bar on standard error."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    )
    task = bar.add_task(label, total=None)

    def advance(done: int, total: int) -> None:
        bar.start()
        bar.update(task, completed=done, total=total)

    try:
        yield advance
    finally:
        if not bar.disable:
            bar.stop()
