"""Running `deltarec` in a process that is forked with its imports done.

A new interpreter spends over a second on imports, and so does each of a daemon's helpers. A fork is
still a process of its own, which can be signalled and killed.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from deltarec import daemon
from deltarec.cli.main import main
from deltarec.daemon.workers import process as helper_process

_SPARE_HELPERS = 4
"""One each for plain estimates, fits, pages and downloads. Any further one starts afresh."""


def _preloaded():
    folder = Path(daemon.__file__).parent
    paths = (file.relative_to(folder).with_suffix("") for file in folder.rglob("[a-z]*.py"))
    ours = [".".join((daemon.__name__, *path.parts)) for path in paths]
    slow = ("alembic.command", "scipy.stats", "matplotlib.backends.backend_svg", "psycopg")
    return ["deltarec.cli.main", "deltarec.mqtt.embedded", *ours, *slow]


class Forked:
    """A `deltarec` command that writes to a file. It has the methods of a `subprocess.Popen`."""

    def __init__(self, arguments, output, env=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(_preloaded())
        Path(output).write_bytes(b"")
        job = ([*map(str, arguments)], str(output), os.environ | (env or {}))
        self._process = context.Process(target=_run, args=job)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("deltarec", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, output, env):
    os.environ.clear()
    os.environ.update(env)
    with Path(output).open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    if arguments[0] == "run":  # helpers are forked now, since it is unsafe once threads run
        spares, afresh = [_Helper() for _ in range(_SPARE_HELPERS)], helper_process._spawn
        helper_process._spawn = lambda: spares.pop() if spares else afresh()
    sys.argv = ["deltarec", *arguments]
    main()


class _Helper:
    """A daemon's helper process, as much of a `subprocess.Popen` as the daemon needs."""

    def __init__(self):
        (calls, to_child), (from_child, replies) = os.pipe(), os.pipe()
        self.pid = os.fork()
        if self.pid == 0:
            _be_helper(calls, replies)
        os.close(calls)
        os.close(replies)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def kill(self):
        os.kill(self.pid, signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.waitpid(self.pid, 0)
        with self.stdin, self.stdout:
            pass


def _be_helper(calls, replies):
    try:
        os.setpgid(0, 0)
        for source, stream in ((calls, 0), (replies, 1), (os.open(os.devnull, os.O_WRONLY), 2)):
            os.dup2(source, stream)
        os.closerange(3, 256)  # or it would keep the other helpers' input from ending
        sys.stdin = os.fdopen(0)
        helper_process._answer_calls()
    finally:
        os._exit(0)
