"""Where log events go, and how they look: one line each, for people or as JSON."""

import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Literal

import structlog
from structlog.typing import FilteringBoundLogger

from ...campaign.payloads.messages import encode
from ...common.clock import timestamp
from ...common.hints import runnable
from ...common.text import printable, printable_json
from .sentences import sentence

LogFormat = Literal["console", "json"]
Event = tuple[float, str, str, dict[str, Any]]
"""The time, the level, the kind and the fields."""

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
    writer = _Writer(_json if log_format == "json" else partial(_console, colour))
    log: FilteringBoundLogger = structlog.wrap_logger(
        writer, [_stamp], structlog.make_filtering_bound_logger(logging.INFO)
    ).bind()
    relay = _Relay(log)
    logging.root.addHandler(relay)
    try:
        yield log
    finally:
        logging.root.removeHandler(relay)
        writer.close()


def _stamp(_: object, level: str, fields: Any) -> tuple[tuple[Event], dict[str, Any]]:
    return ((time.time(), level, fields.pop("event"), fields),), {}


class _Writer:
    """Renders and writes on a thread, so that neither that nor a full disk holds up a verdict."""

    def __init__(self, render: Callable[[Sequence[Event]], str]) -> None:
        self._render = render
        self._events: deque[Event] = deque()
        self._dropped = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def info(self, event: Event) -> None:
        if len(self._events) < _MAX_WAITING:
            self._events.append(event)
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
        events = [self._events.popleft() for _ in range(len(self._events))]
        if dropped := self._dropped:
            self._dropped -= dropped
            events.append((time.time(), "warning", "lines-dropped", {"count": dropped}))
        if events:
            with suppress(OSError, ValueError):
                _write_all(self._text(events))

    def _text(self, events: Sequence[Event]) -> str:
        try:
            return self._render(events)
        except Exception:  # a bug in one event must not cost the others, nor end this thread
            if len(events) > 1:
                return "".join(self._text([event]) for event in events)
            at, level, kind, fields = events[0]
            fields = {"library": "deltarec", "message": f"{kind} {fields!r}"}
            return self._render([(at, level, "library-error", fields)])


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


def _json(events: Sequence[Event]) -> str:
    lines = []
    for at, level, kind, fields in events:
        line = {"timestamp": timestamp(at), "level": level, "event": kind, **fields}
        if kind not in ("result", "estimate"):  # programs expect the others' sentence as `event`
            line |= {"event": sentence(kind, fields), "kind": kind}
        lines.append(encode(line))
    text = b"\n".join([*lines, b""]).decode()
    # JSON has escaped every ASCII control character but this one.
    return text if text.isascii() and "\x7f" not in text else printable_json(text)


def _console(colour: bool, events: Sequence[Event]) -> str:
    return "".join(f"{_console_line(colour, *event)}\n" for event in events)


def _console_line(colour: bool, at: float, level: str, kind: str, fields: dict[str, Any]) -> str:
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(at))
    campaign = f"{fields['campaign']}  " if "campaign" in fields else ""
    label = "" if level == "info" else f"{level.upper()}  "
    line = printable(f"{when}  {campaign}{label}{runnable(sentence(kind, fields))}")
    code = colour and (_COLOURS.get(level) or _COLOURS.get(fields.get("verdict", kind)))
    return f"\x1b[{code}m{line}\x1b[0m" if code else line
