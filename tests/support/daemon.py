"""The daemon as a real process, and the command line as a user types it."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

import typer
from sqlalchemy import text

from deltarec.cli.main import main
from deltarec.storage.connection.opening import open_to_read, open_to_write

from .forking import Forked
from .waiting import wait_for

COMMAND = [sys.executable, "-P", "-m", "deltarec"]
LOT_7 = '[campaigns.lot-7]\ndelta = 50\nunit = "MPa"\nresolution = 10\n'
_built_once = cache(typer.main.get_command)
"""Building the command line takes longer than most commands do."""


@dataclass
class Done:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words, status=2):
        """One line, with all these words in it."""
        assert self.status == status, self.err or self.out
        assert len(self.err.strip().splitlines()) == 1, self.err
        assert [word for word in words if word not in self.err] == [], self.err
        return True


def deltarec(*arguments):
    """Run a command in this process, which spares each one the imports."""
    out, err = io.TextIOWrapper(io.BytesIO()), io.TextIOWrapper(io.BytesIO())
    argv = ["deltarec", *map(str, arguments)]
    with (
        mock.patch("sys.argv", argv),
        mock.patch("typer.main.get_command", _built_once),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
            status = 0
        except SystemExit as ending:
            status = ending.code
    for stream in (out, err):
        stream.flush()
    return Done(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def enter(database, lines, *flags, terminal=False):
    """Type these lines into `deltarec enter`."""
    typed = io.StringIO("".join(f"{line}\n" for line in lines))
    typed.isatty = lambda: terminal
    with mock.patch("sys.stdin", typed):
        return deltarec("enter", database, "--by", "AB", *flags)


def sql(database, query, **parameters):
    with open_to_read(database, verify=False) as opened, opened.reading() as connection:
        return [tuple(row) for row in connection.execute(text(query), parameters)]


@contextmanager
def holding_write_lock(database):
    """Be another program that keeps everybody from appending."""
    with open_to_write(database) as opened, opened.writing() as connection:
        if not opened.is_sqlite:
            connection.execute(text("LOCK TABLE log IN EXCLUSIVE MODE"))
        yield


class Daemon:
    """`campaigns`, `mqtt` and `more` are TOML: campaigns' tables, keys of [mqtt], other tables.

    It is forked with its imports done, which is quick. With `fresh`, it and its helpers start as
    they do for a user.
    """

    def __init__(
        self,
        folder,
        url,
        campaigns=LOT_7,
        *,
        name="bench-1",
        database=None,
        mqtt="",
        more="",
        env=None,
        fresh=False,
    ):
        self.folder, self.url, self.name = Path(folder), url, name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.database = str(database or self.folder / "lab.db")
        self.config, self.log_file = self.folder / f"{name}.toml", self.folder / f"{name}.log"
        self.campaigns, self.mqtt, self.more, self.env = campaigns, mqtt, more, env or {}
        self.process, self.fresh = None, fresh or os.name != "posix"

    def write_config(self):
        head = f"name = '{self.name}'\ndatabase = '{self.database}'\n[mqtt]\nurl = '{self.url}'"
        self.config.write_text("\n".join((head, self.mqtt, self.more, self.campaigns)))

    def start(self, *, wait=True, log_format="json"):
        self.write_config()
        saved = time.time() - 60  # or the daemon would wait for the file to stand still
        os.utime(self.config, (saved, saved))
        arguments = ["run", "--config", self.config, "--log-format", log_format]
        if self.fresh:
            with self.log_file.open("w") as log:
                env = os.environ | self.env
                self.process = subprocess.Popen([*COMMAND, *arguments], stderr=log, env=env)
        else:
            self.process = Forked(arguments, self.log_file, self.env)
        if wait:
            self.logged("online at")
        return self

    @property
    def log(self):
        return self.log_file.read_text(encoding="utf-8", errors="replace")

    def events(self):
        return [json.loads(line) for line in self.log.splitlines()]

    def logged(self, words, times=1):
        def seen():
            ended = self.process.poll() is not None
            found = self.log.count(words) >= times
            assert found or not ended, self.log
            return found

        return wait_for(seen, 60, lambda: f"{words!r} in\n{self.log}")

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)

    def failure(self):
        """Start, and return the status and the last line of a daemon that refuses to run."""
        self.start(wait=False)
        status = self.process.wait(60)
        assert "Traceback" not in self.log, self.log
        return Done(status, "", self.log.splitlines()[-1])

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
