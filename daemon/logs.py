"""Where log events go, and how they look: one line each, for people or as JSON."""

import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import structlog
from structlog.typing import EventDict, FilteringBoundLogger

from ..campaign.messages import encode
from ..common.clock import now
from ..common.hints import runnable
from ..common.text import printable, printable_json
from .log_sentences import sentence

LogFormat = Literal["console", "json"]

_MAX_WAITING = 50_000
_COLOURS = {
    "record": "1;32",
    "near-record": "36",
    "estimate": "2",
    "warning": "33",
    "error": "1;31",
}


@contextmanager
def logging_to_stderr(log_format: LogFormat) -> Iterator[FilteringBoundLogger]:
    colour = sys.stderr.isatty() and os.name == "posix" and not os.environ.get("NO_COLOR")
    render = _json if log_format == "json" else _Console(colour)
    writer = _Writer(render)
    log: FilteringBoundLogger = structlog.wrap_logger(
        writer, [render], structlog.make_filtering_bound_logger(logging.INFO)
    ).bind()
    relay = _Relay(log)
    logging.root.addHandler(relay)
    try:
        yield log
    finally:
        logging.root.removeHandler(relay)
        writer.close()


class _Writer:
    """Writes on a thread, so that a stalled terminal or a full disk never holds up a verdict."""

    def __init__(self, render: Any) -> None:
        self._render = render
        self._lines: deque[str] = deque()
        self._dropped = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def info(self, line: str) -> None:
        if len(self._lines) < _MAX_WAITING:
            self._lines.append(line)
        else:
            self._dropped += 1

    warning = error = info

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2)

    def _run(self) -> None:
        while not self._closing.wait(0.05):
            self._write()
        self._write()

    def _write(self) -> None:
        lines = [self._lines.popleft() for _ in range(len(self._lines))]
        if dropped := self._dropped:
            self._dropped -= dropped
            lines.append(
                self._render(None, "warning", {"event": "lines-dropped", "count": dropped})
            )
        if lines:
            with suppress(OSError, ValueError):
                _write_all("\n".join(lines) + "\n")


def _write_all(text: str) -> None:
    if sys.stderr.isatty():
        sys.stderr.write(text)
        sys.stderr.flush()
        return
    # Unbuffered, or a blocked write would hold the buffer's lock when Python exits.
    data = memoryview(text.encode(errors="backslashreplace"))
    while data:
        data = data[os.write(sys.stderr.fileno(), data) :]


class _Relay(logging.Handler):
    """Brings the libraries' errors into our log, one line each."""

    def __init__(self, log: FilteringBoundLogger) -> None:
        super().__init__(logging.ERROR)
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        cause = f" ({record.exc_info[1]!r})" if record.exc_info else ""
        message = record.getMessage().partition("\n")[0] + cause
        self._log.error("library-error", library=record.name, message=message)


def _json(_: object, level: str, event: EventDict) -> str:
    kind = event["event"]
    if kind not in ("result", "estimate"):  # programs expect the others' sentence under `event`
        event = {**event, "event": sentence(kind, event), "kind": kind}
    return printable_json(encode({"timestamp": now(), "level": level, **event}).decode())


class _Console:
    def __init__(self, colour: bool) -> None:
        self._colour = colour

    def __call__(self, _: object, level: str, event: EventDict) -> str:
        kind = event["event"]
        text = runnable(sentence(kind, event))
        campaign = f"{event['campaign']}  " if "campaign" in event else ""
        label = "" if level == "info" else f"{level.upper()}  "
        line = printable(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {campaign}{label}{text}")
        colour = self._colour and (_COLOURS.get(level) or _COLOURS.get(event.get("verdict", kind)))
        return f"\x1b[{colour}m{line}\x1b[0m" if colour else line
