"""The examples of `enter` and `import --follow`, run as they are printed, beside a daemon."""

import io
import re
import shlex
import signal
import subprocess
from pathlib import Path
from unittest import mock

import pytest

from support.daemon import COMMAND, deltarec
from support.waiting import wait_for

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "guide/without-mqtt.md").read_text(encoding="utf-8")
REFERENCE = (DOCS / "reference/commands.md").read_text(encoding="utf-8")
BY_HAND, FOLLOW = re.findall(r"(?ms)^```console\n\$ deltarec (.*?)^```", PAGE)
[BARS] = re.findall(r"(?ms)^```console\n\$ deltarec (enter .*?)^```", REFERENCE)
[TABLE] = re.findall(r"(?ms)^```csv\n(.*?)^```", PAGE)
SETTINGS = "".join(
    f'[campaigns.{name}]\ndelta = 50\nunit = "MPa"\n' for name in ("by-hand", "from-file")
)


def parts(example, database):
    command, *shown = example.splitlines()
    return [database if word == "lab.db" else word for word in shlex.split(command)], shown


def type_in(example, database):
    arguments, shown = parts(example, database)
    typed = re.findall(r"(?m)^\w+ in \w+(?: \[\d\])?: (.*\n)", example)
    with mock.patch("sys.stdin", io.StringIO("".join(typed))):
        printed = iter(deltarec(*arguments).out.splitlines())
    assert [line for line in shown if line not in printed] == []


@pytest.mark.parametrize("example", [BY_HAND, BARS], ids=["by-hand", "bars"])
def test_typing_needs_no_daemon(example, tmp_path):
    type_in(example, str(tmp_path / "lab.db"))


def test_a_daemon_publishes_what_is_typed_and_followed(
    broker, peer, make_daemon, database, tmp_path, cleanup
):
    make_daemon(broker.url, SETTINGS, database=database).start()
    arguments, shown = parts(FOLLOW, database)
    output = tmp_path / "follow.txt"
    with output.open("w") as file:
        process = subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, stdout=file)
    cleanup.callback(process.kill)
    type_in(BY_HAND, database)

    for index, row in enumerate(TABLE.splitlines(keepends=True)):
        with (tmp_path / "results.csv").open("a") as file:
            file.write(row)
        wait_for(lambda n=index: output.read_text().count("Row ") == n, 60, output.read_text)
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 0
    assert output.read_text().splitlines()[-len(shown) :] == shown
    for name in ("by-hand", "from-file"):
        peer.latest(f"{name}/target", target=548.7)
