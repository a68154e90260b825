import subprocess
import sys

import pytest
import typer

from deltarec.cli.main import app
from deltarec.common.hints import COMMANDS, runnable
from support.daemon import COMMAND

MODULE = f"{sys.executable} -m deltarec"


def test_every_command_is_known():
    assert set(typer.main.get_command(app).commands) <= set(COMMANDS.split())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("see `deltarec history`", "see `'my venv/deltarec' history`"),
        ("run: deltarec void A; or: deltarec init", "run: {0} void A; or: {0} init"),
        ('The name "deltarec void" is taken', None),
        ("deltarec: deltarec runs on deltarec/lot-7/result", None),
    ],
)
def test_only_hints_take_the_path_of_a_script_outside_the_search_path(text, expected, monkeypatch):
    monkeypatch.setattr("sys.argv", ["my venv/deltarec"])
    monkeypatch.setenv("PATH", "")
    assert runnable(text) == (expected or text).format("'my venv/deltarec'")


def test_only_the_script_on_the_search_path_is_called_by_its_name(tmp_path, monkeypatch):
    (tmp_path / "deltarec").touch(0o755)
    monkeypatch.setattr("sys.argv", [str(tmp_path / "deltarec")])
    monkeypatch.setenv("PATH", str(tmp_path))
    assert runnable("see `deltarec history`") == "see `deltarec history`"
    monkeypatch.setattr("sys.argv", ["other/deltarec"])
    assert runnable("see `deltarec history`") == "see `other/deltarec history`"


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["init"], "run --config deltarec.toml"),
        (["run"], "init`"),
        (["run", "--no-such-flag"], "run -"),
        (["history", "lab.db"], "accept "),  # stored in the log by another process
    ],
)
def test_hints_are_right_under_python_m(arguments, hint, lab, tmp_path):
    lab.report("A-1", 512.3)
    lab.report("A-1", 400)
    done = subprocess.run([*COMMAND, *arguments], cwd=tmp_path, capture_output=True, check=False)
    said = (done.stdout + done.stderr).decode()
    assert f"{MODULE} {hint}" in said


def test_the_console_log_is_right_and_the_verdict_names_no_path(broker, peer, make_daemon):
    daemon = make_daemon(broker.url, fresh=True).start(log_format="console")
    peer.report("A-1", 512.3)
    reason = peer.report("A-1", 400)["reason"]
    assert "deltarec accept " in reason
    assert sys.executable not in reason
    daemon.logged(f"{MODULE} accept ")
    daemon.logged(f"{MODULE} history --brief")  # from the helper process
