"""The README's first example prints what it shows."""

import re
import shlex
import subprocess
from pathlib import Path

from support.daemon import COMMAND, deltarec

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def test_the_first_example_reaches_its_decision(broker, peer, cleanup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = README[README.index("## Does the lot") :]
    run, simulate, analyze = map(shlex.split, re.findall(r"(?m)^deltarec (.*)", example)[:3])
    [shown] = re.findall(r"(?ms)^```text\n(.*?)^```", example)
    daemon = subprocess.Popen([*COMMAND, *run, "--broker", broker.url], stderr=subprocess.DEVNULL)
    cleanup.callback(daemon.wait)
    cleanup.callback(daemon.kill)
    peer.latest("_daemon/deltarec", 60, status="online")
    assert deltarec(*simulate, "--broker", broker.url).status == 0
    printed = " ".join(deltarec(*analyze).out.split())
    assert printed.startswith(" ".join(shown.split())), printed
