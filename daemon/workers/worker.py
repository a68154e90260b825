"""An object in a process of its own, so that its work never holds the event loop's interpreter.

Calls and answers are pickled over the child's standard streams. The child ends when its input does,
so it cannot outlive a killed daemon.
"""

import asyncio
import importlib
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ...common.errors import InputError, ServiceError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    """Runs `factory(*arguments)`, given as "module:name". It starts at need, and after a crash."""

    def __init__(self, factory: str, *arguments: object, niceness: int) -> None:
        self._recipe = (factory, arguments, niceness)
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1, "worker")
        self._closed = False

    async def call(self, method: str, *arguments: object) -> Any:
        """Raises ServiceError, whatever went wrong over there."""
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, self._call, method, arguments)

    def close(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._reap()

    def _call(self, method: str, arguments: tuple[object, ...]) -> Any:
        try:
            if self._process is None and not self._closed:
                self._process = _spawn()
                self._send(self._recipe)
            if self._process is None or self._closed:  # perhaps while it was starting
                raise EOFError
            self._send((method, arguments))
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
    factory, settings, niceness = pickle.load(calls)
    module, _, name = factory.partition(":")
    servant = None
    while True:
        method, arguments = pickle.load(calls)
        answer: tuple[str | None, object]
        try:
            servant = servant or getattr(importlib.import_module(module), name)(*settings)
            answer = (None, getattr(servant, method)(*arguments))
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
