"""The README's first example prints what it shows."""

import re
import shlex
from pathlib import Path

from support.daemon import deltarec
from support.forking import Forked

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def test_the_first_example_reaches_its_decision(broker, peer, cleanup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = README[README.index("## Does the lot") :]
    run, simulate, analyze = map(shlex.split, re.findall(r"(?m)^deltarec (.*)", example)[:3])
    [shown] = re.findall(r"(?ms)^```text\n(.*?)^```", example)
    daemon = Forked([*run, "--broker", broker.url], "daemon.log")
    cleanup.callback(daemon.wait)
    cleanup.callback(daemon.kill)
    peer.latest("_daemon/deltarec", 60, status="online")
    assert deltarec(*simulate, "--broker", broker.url).status == 0
    printed = " ".join(deltarec(*analyze).out.split())
    assert printed.startswith(" ".join(shown.split())), printed
