"""A helper process, which holds one worker object so that its work never blocks the event loop.

Calls and answers are pickled over the child's standard streams. The child ends when its input does,
so it cannot outlive a killed daemon. While it works it sends a heartbeat, which tells a long
bootstrap from a frozen process. A heartbeat is a number: the worker's `progress`, if it has one.
"""

import asyncio
import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from operator import methodcaller
from typing import TYPE_CHECKING, Any, BinaryIO, Generic, TypeVar, cast

from ...common.errors import InputError, ServiceError

if TYPE_CHECKING:
    from ..logs.events import LogEvents

SILENCE_LIMIT = 10
"""Seconds of a call with no heartbeat, after which the process counts as frozen."""
CALL_LIMIT = 900

_SWITCH_INTERVAL = 0.0005
"""Seconds that a thread waits for its turn. At Python's default, a long job starves a short one."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
if sys.platform == "win32":
    _WINDOWS_FLAGS = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
else:
    _WINDOWS_FLAGS = 0

T = TypeVar("T")
R = TypeVar("R")


class HelperProcess(Generic[T]):
    """Calls the methods of a worker in a child process, which is replaced after a fault.

    The worker is `load()(database)`, made at the first call.
    """

    def __init__(
        self, load: Callable[[], Callable[[str], T]], database: str, niceness: int, log: "LogEvents"
    ) -> None:
        self.progress = 0
        """Of the call in hand, as of the last heartbeat."""
        self._log = log
        self._recipe = (load, database, niceness)
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1, "worker")
        self._turn = asyncio.Lock()
        self._heartbeats = 0
        self._closed = False

    def start(self) -> None:
        """Have the process load its libraries ahead of the first call, which reports any fault."""
        self._thread.submit(self._start)

    async def call(self, request: Callable[[T], R]) -> R:
        """Make one call, written as `lambda worker: worker.method(…)`. Raises ServiceError."""
        loop, method_call = asyncio.get_running_loop(), request(cast(T, _Stub()))
        async with self._turn:
            if self._closed:  # while this call waited for its turn
                raise ServiceError("the helper process ended")
            answer = loop.run_in_executor(self._thread, self._call, method_call)
            try:
                if (cause := await self._watch(answer)) and (process := self._process):
                    self._log.error("helper-replaced", pid=process.pid, cause=cause)
                    process.kill()
                return cast(R, await answer)
            finally:
                answer.cancel()

    def close(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._reap()

    async def _watch(self, answer: asyncio.Future[Any]) -> str | None:
        """Wait for the answer, or return why it will not come."""
        silent = 0
        for _ in range(CALL_LIMIT):  # counted, since by the clock a suspended daemon would err
            heartbeats = self._heartbeats
            await asyncio.wait([answer], timeout=1)
            if answer.done():
                return None
            silent = silent + 1 if self._heartbeats == heartbeats else 0
            if silent == SILENCE_LIMIT:
                return f"gave no sign of life for {SILENCE_LIMIT} s"
        return f"did not answer within {CALL_LIMIT} s"

    def _start(self) -> None:
        if self._process is None and not self._closed:
            self._process = _spawn()
            self._send(self._recipe)

    def _call(self, request: object) -> Any:
        try:
            self._start()
            if self._process is None or self._closed:  # perhaps while it was starting
                raise EOFError
            self._send(request)
            assert self._process.stdout is not None
            self.progress = 0
            while isinstance(reply := pickle.load(self._process.stdout), int):
                self._heartbeats, self.progress = self._heartbeats + 1, reply
            failure, answer = reply
        except (OSError, EOFError, pickle.UnpicklingError):
            self._reap()
            raise ServiceError("the helper process ended") from None
        if failure:
            raise ServiceError(failure)
        return answer

    def _send(self, message: object) -> None:
        assert self._process is not None
        assert self._process.stdin is not None
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()

    def _reap(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


class _Stub:
    """Stands in for the worker: calling a method returns that call, ready to pickle."""

    def __getattr__(self, name: str) -> Callable[..., object]:
        return lambda *arguments, **keywords: methodcaller(name, *arguments, **keywords)


def _spawn() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD,
        # Ctrl-C is for the daemon, which wants one last estimate.
        process_group=0 if os.name == "posix" else None,
        creationflags=_WINDOWS_FLAGS,
    )


def describe_failure(error: Exception) -> str:
    """An error in words for the log. One that we did not foresee shows its type."""
    return str(error) if isinstance(error, InputError | ServiceError) else repr(error)


class _Replies:
    """The child's output: answers, and heartbeats for as long as one is owed."""

    def __init__(self, stream: BinaryIO, progress: Callable[[], int]) -> None:
        self.owed, self._progress = False, progress
        self._stream, self._lock = stream, threading.Lock()
        threading.Thread(target=self._beat, daemon=True).start()

    def send(self, reply: object) -> None:
        with self._lock:
            self._stream.write(pickle.dumps(reply))
            self._stream.flush()

    def _beat(self) -> None:
        while True:
            time.sleep(1)
            if self.owed:
                try:
                    self.send(self._progress())
                except OSError:  # the daemon is gone
                    os._exit(0)


def _answer_calls() -> None:
    """The child's main loop."""
    calls, worker = sys.stdin.buffer, None
    replies = _Replies(sys.stdout.buffer, lambda: getattr(worker, "progress", 0))
    sys.stdout = sys.stderr  # a stray print must not corrupt an answer
    load, database, niceness = pickle.load(calls)
    replies.owed = True
    sys.setswitchinterval(_SWITCH_INTERVAL)
    with suppress(Exception):  # the first call tries again, and reports it
        load()
    while True:
        request = pickle.load(calls)
        replies.owed = True
        answer: tuple[str | None, object]
        try:
            if worker is None:
                worker = load()(database)
                gc.freeze()  # or each full collection would walk the libraries
            answer = (None, request(worker))
        except Exception as error:  # reported in the daemon's log
            answer = (describe_failure(error), None)
        replies.owed = False
        replies.send(answer)
        if niceness and sys.platform != "win32":  # only now, or a busy machine would start slowly
            os.setpriority(os.PRIO_PGRP, 0, os.nice(0) + niceness)  # on Linux, nice is per thread
            niceness = 0


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):
        _answer_calls()
    os._exit(0)  # without waiting for any thread
