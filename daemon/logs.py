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
from ..common.decimals import with_unit
from ..common.text import plural, printable, printable_json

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
            event = f"{dropped} lines were dropped, since nothing was reading this log"
            lines.append(self._render(None, "warning", {"event": event}))
        if lines:
            with suppress(OSError, ValueError):
                _write_all("\n".join(lines) + "\n")


def _write_all(text: str) -> None:
    if sys.stderr.isatty():
        sys.stderr.write(text)
        sys.stderr.flush()
        return
    # Past the buffer, whose lock a blocked write would still hold when Python exits.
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
        self._log.error(f"{record.name}: {record.getMessage().partition(chr(10))[0]}{cause}")


def _json(_: object, level: str, event: EventDict) -> str:
    return printable_json(encode({"timestamp": now(), "level": level, **event}).decode())


class _Console:
    def __init__(self, colour: bool) -> None:
        self._colour = colour

    def __call__(self, _: object, level: str, event: EventDict) -> str:
        kind = event["event"]
        text = (
            _result(event) if kind == "result" else _estimate(event) if kind == "estimate" else kind
        )
        campaign = f"{event['campaign']}  " if "campaign" in event else ""
        label = "" if level == "info" else f"{level.upper()}  "
        line = printable(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {campaign}{label}{text}")
        colour = self._colour and (_COLOURS.get(level) or _COLOURS.get(event.get("verdict", kind)))
        return f"\x1b[{colour}m{line}\x1b[0m" if colour else line


def _result(event: EventDict) -> str:
    unit, verdict = event["unit"], event["verdict"]
    if event["duplicate"]:
        verdict = f"duplicate ({verdict})"
    elif verdict == "record":
        verdict = "** NEW RECORD **"
    seen = f"{'broke at' if event['broke'] else 'survived'} {with_unit(event['value'], unit)}"
    target = event["state"] if event["target"] is None else with_unit(event["target"], unit)
    reason = f"  {event['reason']}" if "reason" in event else ""
    return f"{event['specimen']:<8} {seen:<22} {verdict:<16}  next target {target}{reason}"


def _estimate(event: EventDict) -> str:
    if event["log_likelihood"] is None:
        return "estimate: none yet, for want of a break"
    return (
        f"estimate: {event['hazard']} hazard from {plural(event['delta_records'], 'δ-record')} in "
        f"{plural(event['specimens'], 'specimen')}, log-likelihood {event['log_likelihood']:.3f}"
    )
