"""A command whose reader leaves early, as `| head` does, ends without a word."""

import os
import subprocess

import pytest

from support.daemon import COMMAND
from support.lab import Lab

BUFFERED = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}


@pytest.fixture(scope="module")
def long_campaign(tmp_path_factory):
    """It fills a pipe several times over."""
    with Lab(tmp_path_factory.mktemp("pipes") / "lab.db") as lab:
        lab.send(*({"specimen": n, "value": 500 + n / 7, "broke": True} for n in range(3000)))
    return lab.source


@pytest.mark.parametrize(
    ("arguments", "bytes_read"),
    [
        (["export"], 100),
        (["export", "--format", "xlsx"], 0),
        (["history"], 100),
        (["campaigns", "--json"], 0),  # so short that it is written only at the end
    ],
)
def test_a_closed_pipe_ends_a_command_quietly(long_campaign, arguments, bytes_read):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *arguments, long_campaign], env=BUFFERED, **pipes) as command:
        assert len(command.stdout.read(bytes_read)) == bytes_read
        command.stdout.close()
        assert (command.stderr.read().decode(), command.wait()) == ("", 1)
