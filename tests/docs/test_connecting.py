"""The examples of connecting a machine, run as they are printed against one daemon."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from support.daemon import Daemon, deltarec, sql
from support.servers import Mosquitto, find_mosquitto
from support.waiting import wait_for

DOCS = Path(__file__).parents[2] / "docs"
PAGES = (
    "guide/connecting.md",
    "guide/deciding.md",
    "reference/rigs.md",
    "reference/stations.md",
    "reference/geometry.md",
)

pytestmark = pytest.mark.xdist_group("connecting")


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, need):
    need(find_mosquitto(), "Mosquitto")
    folder = tmp_path_factory.mktemp("manual")
    settings = "\n".join(block for page in PAGES for block in blocks(page, "toml"))
    with Mosquitto(folder) as broker, Daemon(folder, broker.url, settings) as daemon:
        yield daemon


def run(command, daemon):
    program, *arguments = shlex.split(command.replace("\\\n", ""))
    if program == "deltarec":
        arguments = [daemon.database if word == "lab.db" else word for word in arguments]
        done = deltarec(*arguments)
        assert done.status == 0, done.err
        return done.out
    port = daemon.url.rpartition(":")[2]
    return subprocess.check_output([program, *arguments, "-p", port], text=True, timeout=30)


def shows(printed, expected):
    """JSON that ends in `, …}` may have more fields. An example may also show no output."""
    if expected.endswith(", …}"):
        return json.loads(f"{expected[:-4]}}}").items() <= json.loads(printed).items()
    return not expected or printed.split() == expected.split()


def follow(page, daemon):
    text = "".join(blocks(page, "console"))
    steps = re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:[^$].*\n)*)", text)
    assert steps
    for command, expected in ((command, output.strip()) for command, output in steps):
        if command.startswith("mosquitto_sub"):  # a target follows its cause by a moment
            wait_for(lambda c=command, e=expected: shows(run(c, daemon), e), 30, command.strip)
        else:
            printed = run(command, daemon)
            assert shows(printed, expected), f"{command}\n{printed}"


def run_python(page, daemon, own_code):
    [example] = blocks(page, "python")
    program = own_code + example.replace("mqtt://127.0.0.1:1883", daemon.url)
    subprocess.run([sys.executable, "-P", "-c", program], cwd=daemon.folder, check=True, timeout=60)


@pytest.mark.parametrize(
    "page", ["guide/connecting.md", "reference/rigs.md", "reference/requirements.md"]
)
def test_the_commands_print_what_the_page_shows(page, daemon):
    follow(page, daemon)


def test_a_machine_that_works_in_force(daemon):
    follow("reference/geometry.md", daemon)
    run_python("reference/geometry.md", daemon, "def load(specimen, limit): return limit, False\n")
    query = "SELECT specimen, value, verdict FROM log WHERE campaign = 'bars-1' AND sequence = 2"
    assert sql(daemon.database, query) == [("A-2", pytest.approx(571.02, abs=0.002), "ordinary")]


def test_stations(daemon):
    follow("reference/stations.md", daemon)
    own_code = "specimens = ['A', 'B']\ndef stress(_, limit): return limit or 500, not limit\n"
    run_python("reference/stations.md", daemon, own_code)
    query = "SELECT specimen, value, rig FROM specimens WHERE campaign = 'lot-31' ORDER BY 1"
    assert sql(daemon.database, query) == [("A", 500, "cell-1"), ("B", 550, "cell-1")]
