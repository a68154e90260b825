"""What a lot's page says, whether or not the daemon runs the lot."""

import json
import re
import shlex
import shutil
import subprocess
from decimal import Decimal
from functools import partial
from html import unescape

import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.entries import Entry
from deltarec.common.clock import now
from deltarec.storage import log
from support.daemon import Daemon, deltarec
from support.visitor import Visitor, with_page
from support.waiting import wait_for

SETTINGS = """
[campaigns.upper]
delta = 2
direction = "upper"
[campaigns.narrow]
delta = 5
plausible = [20, 40]
[campaigns.strong]
delta = 50
require = { stress = 900 }
[campaigns.drops]
delta = 2
step = 1
[stations.in-ksi]
first_campaign = "wire"
scale = 6.894757
rig_unit = "ksi"
defaults = { delta = 50, unit = "MPa", max_stress = 689.4757 }
[stations.in-kn]
first_campaign = "bars"
scale = 1000
rig_unit = "kN"
defaults = { delta = 50, unit = "MPa", max_stress = 900, geometry = { shape = "area", area = 20 } }
"""
NINE_IN_TEN = Requirement(Decimal(350), Decimal("0.9"))
"""It is met by 36 passes."""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with with_page(partial(Daemon, tmp_path_factory.mktemp("lab")), SETTINGS) as daemon:
        yield daemon


@pytest.fixture(scope="module")
def visitor(daemon):
    return Visitor(daemon.port)


def panel(answer, name):
    return re.search(rf'<div id="{name}".*?(?=<div id="|</main>)', answer.html, re.S)[0]


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", "", html)).split())


def showing(visitor, path, name, words):
    """Wait until a panel has these words, and return its text."""

    def text():
        return text_of(panel(visitor.get(path), name))

    wait_for(lambda: words in text(), 60, text)
    return text()


def paste(visitor, path, words):
    """Run the command on the page that has these words, and return its output."""

    def commands():
        found = re.findall(r'<code class="command">(.*?)</code>', visitor.get(path).html)
        return [unescape(each) for each in found if words in each]

    [command] = wait_for(commands)
    if command.startswith("mosquitto_pub"):
        return subprocess.run(command, shell=True, check=True, capture_output=True).stdout
    done = deltarec(*shlex.split(command.partition("deltarec ")[2]))
    assert done.status == 0, done.err
    return done.out


def test_a_lot_in_whole_steps_shows_each_steps_hazard_and_speaks_of_failing(visitor, make_lot):
    lot = make_lot(delta=3, step=Decimal(1))
    lot.test([3, 1, 2, 7, 5, 1, 4, 2] * 5)
    assert "with the last record open" in showing(visitor, lot.at, "steps", "Hazard for each step")
    showing(visitor, lot.at, "basis", "no design allowable")
    showing(visitor, lot.at, "verdict", "failed at 2")
    shown = text_of(visitor.get(lot.at).html)
    assert re.findall(r"(?i)stress|strength|\bbroke\b|\bbreak", shown) == []


def test_a_lot_outside_the_settings_has_its_page_and_files(visitor, lot, daemon):
    lot.example()
    assert "548.7 MPa" in showing(visitor, lot.at, "target", "sends it to no rig")
    showing(visitor, lot.at, "verdict", "A-8 survived 548.7 MPa")
    lot.report("A-9", 400)
    showing(visitor, lot.at, "target", "450 MPa")
    showing(visitor, lot.at, "count", "6 of 9")

    exported = deltarec("export", daemon.database, "--campaign", lot.name).out
    assert visitor.get(f"{lot.at}/results.csv").html.splitlines() == exported.splitlines()
    assert f"Test report: {lot.name}" in visitor.get(f"{lot.at}/report.html").html
    assert json.loads(visitor.get(f"/api{lot.at}").html)["sequence"] == 9


def test_the_json_link_has_the_pages_figures(visitor, lot):
    lot.example()
    shown = showing(visitor, lot.at, "basis", "B-basis")
    [address] = re.findall(r'href="([^"]*)">JSON', visitor.get(lot.at).html)
    lower = json.loads(visitor.get(f"/{address}").html)["basis"]["fitted"]["B"]["lower"]
    assert float(re.search(r"B-basis ([\d.]+)", shown)[1]) == pytest.approx(lower, abs=0.1)


def test_a_decided_lot_says_that_testing_can_stop_and_how_to_close_it(visitor, make_lot):
    lot = make_lot(require=NINE_IN_TEN)
    lot.test([500, *[900] * 34])
    showing(visitor, lot.at, "target", "Stress the next specimen")
    lot.test([900])
    assert "Stress the next" not in showing(visitor, lot.at, "target", "Testing can stop")
    paste(visitor, lot.at, " close ")
    showing(visitor, lot.at, "target", "Closed")
    showing(visitor, lot.at, "decision", "Met")


def test_a_lot_that_is_closed_too_soon_is_undecided(visitor, make_lot):
    lot = make_lot(require=NINE_IN_TEN)
    lot.test([500, 900])
    lot.amend("close")
    assert "more must" not in showing(visitor, lot.at, "decision", "Closed undecided")


def test_the_list_says_what_a_margin_test_must_survive(visitor, make_lot):
    lot = make_lot(require=Requirement(Decimal(350), min_shape=Decimal(8)))
    lot.test([600])
    assert "more must survive the target" in visitor.get(f"/campaigns?q={lot.name}").text


def test_failures_after_met_are_counted_on_the_card_and_named(visitor, make_lot):
    lot = make_lot(require=NINE_IN_TEN)
    lot.test([500, *[900] * 35])
    lot.report("late", 340)
    showing(visitor, lot.at, "decision", "1 specimen failed after it was met")
    showing(visitor, lot.at, "exceptions", "Failed after it was met: late at 340 MPa.")


def test_a_survivor_that_stopped_short_is_named_and_its_warning_is_in_words(visitor, lot):
    lot.report("A-1", 500)
    lot.report("A-2", 480, broke=False)
    lot.test([900] * 12)
    showing(visitor, lot.at, "exceptions", "Stopped short: A-2 at 480 MPa.")
    assert "inconclusive" not in showing(visitor, lot.at, "warning-titles", "stopped short")


def test_a_held_result_is_shown_with_its_value_and_cause(visitor, make_lot):
    lot = make_lot(plausible=(Decimal(100), Decimal(900)))
    assert lot.report("A-1", 5123) == "held"
    for name in ("verdict", "results", "held"):
        showing(visitor, lot.at, name, "5123 MPa is outside the plausible range, 100 to 900")


def test_the_commands_for_rejects_run_as_pasted(visitor, make_lot):
    lot = make_lot(require=NINE_IN_TEN)
    lot.send(b"312,5")
    assert "312,5" in paste(visitor, lot.at, " export ")
    showing(visitor, lot.at, "needs", "1 rejected message to send again or dismiss")
    paste(visitor, lot.at, " dismiss ")
    assert "rejected" not in showing(visitor, lot.at, "needs", "")


def test_notes_changes_and_signatures_are_shown(visitor, lot, daemon):
    def run(command, *words):
        done = deltarec(command, daemon.database, *words, f"--campaign={lot.name}", "--by=AB")
        assert done.status == 0, done.err

    lot.report("A-1", 500, note="a chipped edge")
    run("note", "A-1", "--text=<b>seen</b> under the lens")
    run("set", "metadata.customer=North", "--reason=the order came")
    run("close")
    run("sign")
    showing(visitor, lot.at, "signatures", "Signed by AB")
    about = showing(visitor, lot.at, "about", "<b>seen</b> under the lens")
    assert re.search("North.*Note on A-1.*a chipped edge", about)
    assert re.search("customer.*North.*the order came", showing(visitor, lot.at, "results", "sign"))


def test_a_signature_that_does_not_fit_is_not_shown_as_good(visitor, lot, daemon):
    lot.report("A-1", 500)
    lot.amend("close")
    assert deltarec("sign", daemon.database, f"--campaign={lot.name}", "--by=AB").status == 0
    with lot.database.writing() as connection:
        entry = Entry(4, "sign", by="CD", logged_at=now(), digest="0" * 64)
        log.append(connection, [(lot.name, entry)])
    assert "Signed by" not in showing(visitor, lot.at, "signatures", "has been altered")


def test_met_by_a_margin_says_what_it_assumes(visitor, make_lot):
    lot = make_lot(require=Requirement(Decimal(350), min_shape=Decimal(8)))
    lot.test([650, *[900] * 12])
    assert showing(visitor, lot.at, "decision", "shape is at least 8").startswith("Decision Met")
    showing(
        visitor, f"/campaigns?q={lot.name}", "campaigns", "Met at 350 MPa, if the Weibull shape"
    )


@pytest.mark.parametrize("name", ["upper", "narrow", "strong", "drops"])
def test_the_example_result_is_taken_as_pasted(visitor, name, need):
    need(shutil.which("mosquitto_pub"), "Mosquitto's clients")
    paste(visitor, f"/campaigns/{name}", "mosquitto_pub")
    assert "failed the req" not in showing(visitor, f"/campaigns/{name}", "verdict", "record A-1")


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (("/stations/in-ksi", "/campaigns/wire"), "100 ksi The number to set for 689.476 MPa."),
        (
            ("/stations/in-kn", "/campaigns/bars"),
            "18 kN The force to set for 900 MPa, at the nominal area 20 mm².",
        ),
    ],
)
def test_the_number_to_dial_is_the_large_one(visitor, paths, words):
    for path in paths:
        assert showing(visitor, path, "target", words).startswith(words)
