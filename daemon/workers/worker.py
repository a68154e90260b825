"""An object in a helper process, so that its work never blocks the event loop.

Calls and answers are pickled over the child's standard streams. The child ends when its input does,
so it cannot outlive a killed daemon.
"""

import asyncio
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from operator import methodcaller
from typing import Any, Generic, TypeVar, cast

from ...common.errors import InputError, ServiceError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

T = TypeVar("T")
R = TypeVar("R")


class Worker(Generic[T]):
    """Holds `factory(database)`. The process starts at the first call, and again after a crash."""

    def __init__(self, factory: Callable[[str], T], database: str, niceness: int) -> None:
        self._recipe = (factory, database, niceness)
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1, "worker")
        self._closed = False

    async def call(self, request: Callable[[T], R]) -> R:
        """Make one call, written as `lambda helper: helper.method(…)`. Raises ServiceError."""
        loop, method_call = asyncio.get_running_loop(), request(cast(T, _Stub()))
        return cast(R, await loop.run_in_executor(self._thread, self._call, method_call))

    def close(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._reap()

    def _call(self, request: object) -> Any:
        try:
            if self._process is None and not self._closed:
                self._process = _spawn()
                self._send(self._recipe)
            if self._process is None or self._closed:  # perhaps while it was starting
                raise EOFError
            self._send(request)
            assert self._process.stdout is not None
            failure, answer = pickle.load(self._process.stdout)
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
    """Stands in for the helper's object: calling a method returns that call, ready to pickle."""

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
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def describe_failure(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | ServiceError) else repr(error)


def _serve() -> None:
    calls, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # a stray print must not corrupt an answer
    factory, database, niceness = pickle.load(calls)
    helper = None
    while True:
        request = pickle.load(calls)
        answer: tuple[str | None, object]
        try:
            helper = helper or factory(database)
            answer = (None, request(helper))
        except Exception as error:  # reported in the daemon's log
            answer = (describe_failure(error), None)
        pickle.dump(answer, answers)
        answers.flush()
        if hasattr(os, "nice"):  # only now, so that a busy machine does not hold up the start
            os.nice(niceness)
            niceness = 0


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):
        _serve()
