"""Writing the log to standard error, one line for each event, for people or as JSON.

An event goes from structlog into a queue. A thread renders and writes it, so that a log which
nobody reads, or a full disk, holds up no verdict. Libraries' errors join the same queue.
"""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from logging.handlers import QueueHandler, QueueListener
from queue import Full, Queue

import structlog
from structlog.stdlib import ProcessorFormatter
from structlog.typing import FilteringBoundLogger

from .formats import LogFormat, formatter

MAX_WAITING = 50_000
"""Events that may wait to be written. Later ones are dropped, and counted."""
_LINES_PER_WRITE = 1000
_LAST_WAIT = 2.0


@contextmanager
def logging_to_stderr(log_format: LogFormat) -> Iterator[FilteringBoundLogger]:
    """Give the daemon's logger, and write its events until the block ends."""
    colour = sys.stderr.isatty() and os.name == "posix" and not os.environ.get("NO_COLOR")
    queue: Queue[logging.LogRecord] = Queue(MAX_WAITING)
    handler = _DroppingHandler(queue)
    own = logging.Logger("deltarec")  # outside the hierarchy, so no other handler sees it
    own.addHandler(handler)
    log: FilteringBoundLogger = structlog.wrap_logger(
        own,
        [ProcessorFormatter.wrap_for_formatter],
        structlog.make_filtering_bound_logger(logging.INFO),
    ).bind()
    handler.addFilter(lambda record: record.name == own.name or record.levelno >= logging.ERROR)
    writer = _Writer(queue, formatter(log_format, colour), partial(handler.report_dropped, log))
    writer.start()
    logging.root.addHandler(handler)
    try:
        yield log
    finally:
        logging.root.removeHandler(handler)
        ending = threading.Thread(target=writer.finish, daemon=True)
        ending.start()
        ending.join(_LAST_WAIT)


class _DroppingHandler(QueueHandler):
    """Queues each event as it is, and drops it if the queue is full."""

    def __init__(self, queue: Queue[logging.LogRecord]) -> None:
        super().__init__(queue)
        self._queue, self._dropped = queue, 0

    def prepare(self, record: logging.LogRecord) -> logging.LogRecord:
        return record

    def enqueue(self, record: logging.LogRecord) -> None:
        try:
            self.queue.put_nowait(record)
        except Full:
            self._dropped += 1

    def report_dropped(self, log: FilteringBoundLogger) -> None:
        """Log how many were dropped, once there is room to."""
        assert self.lock is not None
        with self.lock:
            if self._dropped and not self._queue.full():
                log.warning("lines-dropped", count=self._dropped)
                self._dropped = 0


class _Writer(QueueListener):
    """Renders the queued events, and writes many at once.

    It uses no StreamHandler, whose lock a blocked write would hold when Python exits.
    """

    def __init__(
        self,
        queue: Queue[logging.LogRecord],
        formatter: logging.Formatter,
        after_write: Callable[[], None],
    ) -> None:
        super().__init__(queue)
        self._queue, self._formatter, self._after_write = queue, formatter, after_write
        self._lines: list[str] = []

    def handle(self, record: logging.LogRecord) -> None:
        self._lines.append(self._line(record))
        if self._queue.empty() or len(self._lines) >= _LINES_PER_WRITE:
            text, self._lines = "".join(self._lines), []
            with suppress(OSError, ValueError):
                _write(text)
            self._after_write()

    def finish(self) -> None:
        """Wait until all is written, and end the thread."""
        self._queue.join()
        self.stop()

    def _line(self, record: logging.LogRecord) -> str:
        try:
            return f"{self._formatter.format(record)}\n"
        except Exception:  # a bug in one event must not end this thread, so show it raw
            raw = logging.makeLogRecord({"name": "deltarec", "levelname": "ERROR"})
            raw.msg = ascii(record.msg)
            return f"{self._formatter.format(raw)}\n"


def _write(text: str) -> None:
    """Write past the buffer of `sys.stderr`, whose lock Python also needs in order to exit."""
    with open(sys.stderr.fileno(), "wb", closefd=False) as stream:
        stream.write(text.encode(errors="backslashreplace"))
