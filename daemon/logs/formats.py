"""The two formats of the log, each a chain of structlog's processors."""

import time
from functools import partial
from typing import Literal

from structlog.dev import BRIGHT, CYAN, DIM, GREEN, RED, RESET_ALL, YELLOW, Column, ConsoleRenderer
from structlog.processors import JSONRenderer, add_log_level
from structlog.stdlib import ProcessorFormatter
from structlog.typing import EventDict, Processor

from ...campaign.payloads.messages import encode
from ...common.clock import timestamp
from ...common.hints import runnable
from ...common.text import printable, printable_json
from .sentences import sentence

LogFormat = Literal["console", "json"]

_STYLES = {
    "record": BRIGHT + GREEN,
    "near-record": CYAN,
    "estimate": DIM,
    "warning": YELLOW,
    "error": BRIGHT + RED,
}
"""By level, verdict or kind."""


def formatter(log_format: LogFormat, colour: bool) -> ProcessorFormatter:
    """What turns an event of ours, or a library's error, into a line."""
    chain: list[Processor]
    if log_format == "json":
        chain = [_for_programs, ProcessorFormatter.remove_processors_meta, JSONRenderer(_dumps)]
    else:
        chain = [partial(_for_people, colour), _console_renderer()]
    return ProcessorFormatter(
        processors=[add_log_level, *chain], foreign_pre_chain=[_as_library_error]
    )


def _as_library_error(_: object, __: str, event: EventDict) -> EventDict:
    """Make a library's record an event of ours, with one line in place of any traceback."""
    cause = f" ({event['exc_info'][1]!r})" if "exc_info" in event else ""
    record, message = event["_record"], event["event"].partition("\n")[0] + cause
    fields = {"event": "library-error", "library": record.name, "message": message}
    return {"_record": record, "_from_structlog": False, **fields}


def _for_programs(_: object, level: str, event: EventDict) -> EventDict:
    """Add the time. `event` becomes a sentence and `kind` its name, but for the two commonest."""
    at, kind = timestamp(event["_record"].created), event["event"]
    line = {"timestamp": at, "level": level, "event": kind, **event}
    if kind not in ("result", "estimate"):
        line |= {"event": sentence(kind, event), "kind": kind}
    return line


def _dumps(line: EventDict, **_: object) -> str:
    """JSON with exact decimals, and with nothing in it that a terminal would obey."""
    return printable_json(encode(line).decode())


def _for_people(colour: bool, _: object, level: str, event: EventDict) -> EventDict:
    """Keep the columns of a line: the local time, the campaign, any level, and the sentence."""
    text = printable(runnable(sentence(event["event"], event)))
    style = colour and (_STYLES.get(level) or _STYLES.get(event.get("verdict", event["event"])))
    return {
        "timestamp": time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(event["_record"].created)),
        "campaign": printable(event.get("campaign", "")),
        "level": "" if level == "info" else level.upper(),
        "event": f"{style}{text}{RESET_ALL}" if style else text,
    }


def _console_renderer() -> ConsoleRenderer:
    def spaced(key: str, value: object) -> str:
        return f"{value} " if value else ""

    keys = ("timestamp", "campaign", "level", "event", "")  # "" stands for any other
    return ConsoleRenderer(columns=[Column(key, spaced) for key in keys])
