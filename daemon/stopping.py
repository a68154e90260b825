"""Ending on a signal, within a fixed time whatever hangs."""

import asyncio
import os
import signal
import threading
import time

from .logs.events import LogEvents

STOP_LIMIT = 8
"""Seconds after which the process ends by force. That loses nothing, any more than a kill does."""


class Stop:
    """The request to stop, and the timer that enforces it."""

    def __init__(self, log: LogEvents) -> None:
        self._log = log
        self._requested = asyncio.Event()
        self._timer = threading.Timer(STOP_LIMIT, self._end_by_force)
        self._timer.daemon = True

    def on_signals(self) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            try:
                loop.add_signal_handler(number, self.request)
            except NotImplementedError:  # Windows
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(self.request))

    def request(self) -> None:
        if not self._requested.is_set():
            self._requested.set()
            self._timer.start()

    async def requested(self) -> None:
        await self._requested.wait()

    def close(self) -> None:
        """Call the timer off, since the daemon has ended in time."""
        self._timer.cancel()

    def _end_by_force(self) -> None:
        self._log.warning("stopped-by-force", seconds=STOP_LIMIT)
        time.sleep(0.2)  # for the log's own thread to write that
        os._exit(0)
