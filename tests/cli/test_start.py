"""What a newcomer types first."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

from deltarec.config.file import read_settings
from support.busy_lab import web_on
from support.daemon import COMMAND, deltarec
from support.forking import Forked
from support.visitor import Visitor
from support.waiting import free_port, wait_for


def test_the_demo_ends_with_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    done = subprocess.run(
        [*COMMAND, "demo", "--exit"], capture_output=True, encoding="utf-8", check=True
    )
    assert "http://127.0.0.1:" in done.stdout
    assert "NEW RECORD" in done.stderr
    assert "ERROR" not in done.stderr
    *program, command, database = shlex.split(done.stdout.splitlines()[-1])
    assert program == [sys.executable, "-m", "deltarec"]
    again = deltarec(command, database)
    assert again.out.startswith("Met: with 95% confidence, at least 99% survive 350 MPa")
    assert "if the Weibull shape is at least 8 (decided at specimen 18;" in again.out
    decision, a_basis, *_ = filter(None, again.out.splitlines())
    assert f"The answer\n{decision}\n{a_basis}\n" in done.stdout


def test_the_demo_gives_a_login_for_a_lot_by_hand(tmp_path, cleanup):
    output = tmp_path / "demo.txt"
    demo = Forked(["demo"], output, {"TMPDIR": str(tmp_path)})
    cleanup.callback(demo.wait)
    cleanup.callback(demo.kill)
    offer = r"(?s)http://127.0.0.1:(\d+)(/new\S+).*Name: +(\S+)\s+Password: (\S+)\n"
    found = wait_for(lambda: re.search(offer, output.read_text("utf-8")), 90)
    port, address, name, password = found.groups()
    visitor = Visitor(int(port))
    form = visitor.send(visitor.get(address), name=name, password=password)
    bench = visitor.send(form, name="by-hand")
    assert "670 MPa" in visitor.send(bench, number="600", outcome="broke").text


def test_init_writes_settings_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "deltarec run --config deltarec.toml" in deltarec("init").out
    assert list(read_settings(tmp_path / "deltarec.toml").campaigns) == ["lot-7"]
    assert deltarec("init").refused("exists")


def test_the_sample_lot_is_soon_met_and_the_daemon_says_on_what(tmp_path, broker, make_daemon):
    file, port = tmp_path / "sample.toml", free_port()
    _, *simulate = re.search(r"deltarec simulate.*", deltarec("init", file).out)[0].split()
    _, heading, keys = file.read_text(encoding="utf-8").partition("[campaigns.lot-7]")
    daemon = make_daemon(broker.url, heading + keys, more=web_on(port)).start()
    assert deltarec(*simulate, "--broker", broker.url).status == 0
    assumption = "if the Weibull shape is at least 8"
    daemon.logged(f"{assumption} (decided at specimen 11;")

    def served(path):
        with urlopen(f"http://127.0.0.1:{port}{path}", timeout=60) as answer:
            return answer.read().decode()

    assert 'deltarec_decision{campaign="lot-7",min_shape="8",state="met"} 1' in served("/metrics")
    assert json.loads(served("/api/campaigns"))[0]["assumes"] == {"min_shape": 8}
    assert assumption in served("/")
    assert assumption in served("/campaigns/lot-7")


def test_the_published_schema_is_the_codes():
    published = Path(__file__).parents[2] / "docs" / "payloads.schema.json"
    assert deltarec("schema").json() == json.loads(published.read_bytes())


def test_run_needs_no_file_and_no_standard_stream(broker, peer, tmp_path):
    command = [*COMMAND, "run", "--campaign", "c", "--delta", "0.2", "--broker", broker.url]
    command += ["--require", "0.05"]
    closing = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]  # as under pythonw
    with subprocess.Popen([*closing, *command], cwd=tmp_path) as daemon:
        try:
            peer.latest("_daemon/deltarec", status="online")
            verdict = peer.report("A", 0.1, campaign="c")
            assert (verdict["target"], verdict["more"]) == (0.3, 372)
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
    assert (tmp_path / "deltarec.db").exists()


def test_run_with_nothing_to_run_says_what_to_do(tmp_path):
    done = subprocess.run(
        [*COMMAND, "run"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "deltarec init" in done.stderr


def test_help_and_the_daemon_load_no_heavy_library():
    for module, heavy in [
        ("cli.main", "{'sqlalchemy', 'numpy'}"),
        ("daemon.service, deltarec.daemon.web.server", "{'numpy'}"),
    ]:
        program = f"import sys, deltarec.{module}; print({heavy} & sys.modules.keys())"
        assert (
            subprocess.check_output([sys.executable, "-P", "-c", program], text=True) == "set()\n"
        )
