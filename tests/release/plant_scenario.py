"""What the second release added, played on any version that has it.

Stations, forces, imports, comparisons, and requirements that end in each decision.
"""

import json
from contextlib import closing

from support.peer import Peer

from . import scenario

CAMPAIGNS = """
[campaigns.met]
delta = 50
unit = "MPa"
min_stress = 380
see_weakest = 2
require = { stress = 350, survive = 0.7, confidence = 0.8, close = true }

[campaigns.not-met]
delta = 50
unit = "MPa"
require = { stress = 600, survive = 0.9, specimens = 30 }

[campaigns.kept-open]
delta = 50
unit = "MPa"
plausible = [100, 1200]
require = { stress = 350, survive = 0.7, confidence = 0.8 }

[campaigns.bars]
delta = 50
unit = "MPa"
geometry = { shape = "three-point", span = 40, width = 4, thickness = 3 }

[stations.press]
first_campaign = "lot-11"
defaults = { delta = 50, unit = "MPa", max_stress = 900 }
result_topic = "plc/press/peak"
target_topic = "plc/press/setpoint"
target_format = "number"
numbered = true
outcome = "from-target"

[stations.gateway]
first_campaign = "lot-21"
defaults = { delta = 50, unit = "MPa" }
fields = { specimen = "$.tags[?@.id=='Cycle'].v", value = "peak", at = "time" }
polled = true
"""
DECISIONS = {"met": "met", "not-met": "not-met", "kept-open": "open", "imported": "met"}
PASSES = (520, 510, 530, 500, 515, 525, 505, 512, 508, 518)
FAILURES = (340, 330, 320, 310, 300)
NAMES = [*DECISIONS, "bars", "lot-11", "lot-12", "lot-21"]
FILTERS = ("deltarec/#", "plc/+/setpoint")
POLL = {"tags": [{"id": "Cycle", "v": 71}], "peak": 498.7, "broke": True}
JSON_ROUTES = ("/api/campaigns", "/api/campaigns/met", "/api/campaigns/bars")
ROUTES = (
    *("/campaigns/met/report.html", "/campaigns/met/results.csv"),
    *("/stations/press", "/compare/met", "/metrics"),
)


def play(version, folder, database, pages=ROUTES, *, with_doubts=False):
    """Run the campaigns. Returns what went over MQTT, HTTP and the log, and these pages.

    `with_doubts` adds a reject before a decision, and imported rows that meet the requirement only
    in their order. The second release called both met, and its databases must go on saying so.
    """
    with scenario.running(version, folder, database, CAMPAIGNS, FILTERS) as run:
        if with_doubts:
            run.peer.ask(b'{"specimen": "lost", "value": "340,5", "broke": true}', "met")
        _decide(run.peer)
        run.peer.ask({"specimen": "B-1", "force": 300, "broke": True, "width": 4.1}, "bars")
        run.peer.latest("bars/estimate", 90, sequence=1)
        _use_stations(version, database, run)
        _import(version, folder, database, PASSES + FAILURES if with_doubts else PASSES)
        fetched = run.fetch(JSON_ROUTES, pages)
    return run.seen, fetched


def _decide(peer):
    peer.report("odd", 5, campaign="kept-open")  # which is held
    for name in ("met", "not-met", "kept-open"):
        for number, value in enumerate(PASSES):
            verdict = peer.report(f"S-{number}", value, campaign=name)
            if verdict["decision"] != "open":
                break
        assert verdict["decision"] == DECISIONS[name], verdict
        peer.latest(f"{name}/target", decision=DECISIONS[name])


def _use_stations(version, database, run):
    with closing(Peer(run.port, "deltarec/_station/+/verdict")) as machine:
        for number, peak in enumerate(("512.3", "562.3"), 1):
            machine.publish("plc/press/peak", peak)
            machine.verdicts(number, "_station/press")
        version.run("next", database, "lot-12", "--station", "press", "--close")
        run.peer.latest("lot-12/target", state="ready")
        machine.publish("plc/press/peak", "640")
        machine.verdicts(3, "_station/press")
        for time in (1000, 2000):  # the second is a duplicate
            machine.ask(POLL | {"time": time}, "_station/gateway")


def _import(version, folder, database, values):
    table = folder / "rows.csv"
    table.write_text("specimen,value\n" + "".join(f"I-{n},{v}\n" for n, v in enumerate(values)))
    rule = ("--delta", 50, "--unit", "MPa", "--require", 350, "--survive", 0.7, "--confidence", 0.8)
    version.run("import", table, database, "--campaign", "imported", *rule)


def read(version, database):
    """What the commands that only read make of the database."""
    found = {"campaigns": version.json("campaigns", database)}
    for name in NAMES:
        for command, *flags in (("analyze", "--bound", "likelihood"), ("history",)):
            found[f"{command} {name}"] = version.json(command, database, "--campaign", name, *flags)
        lines = version.run("export", database, "--campaign", name, "--format", "jsonl")
        found[f"export {name}"] = [json.loads(line) for line in lines.splitlines()]
    both = ("--campaign", "met", "--campaign", "not-met", "--bound", "likelihood")
    return found | {"compare": version.json("compare", database, *both)}
