"""A lab's computers are not upgraded together."""

import json
import subprocess

from support.daemon import deltarec, sql
from support.lab import EXAMPLE

PROGRAM = """
import json, sys
import deltarec.rig as client

broker, strengths = sys.argv[1], json.loads(sys.argv[2])
with client.Rig("lot-7", broker, name="old", outbox="old.outbox") as rig:
    steps = []
    for number, strength in enumerate(strengths, 1):
        limit = rig.target(60).value
        broke = limit is None or strength < limit
        receipt = rig.report(f"A-{number}", strength if broke else limit, broke)
        steps.append([receipt.verdict, float(receipt.target)])
    held = rig.report("A-1", 505, True)
    try:
        rig.report("B-1", 505, True, details={"unit": "kN"})
    except client.ResultRejectedError:
        print(json.dumps([client.__file__, steps, held.verdict, bool(held.reason)]), flush=True)
    input()
    try:
        rig.target(60)
    except client.CampaignClosedError:
        print("closed")
"""
STATION = """
[stations.cell]
first_campaign = "lot-31"
[stations.cell.defaults]
delta = 50
unit = "MPa"
require = { stress = 350 }
geometry = { shape = "three-point", span = 40, width = 4, thickness = 3 }
"""
STATION_PROGRAM = """
import sys, time
from deltarec.rig import Rig

with Rig(station="cell", broker=sys.argv[1], outbox="old.outbox") as rig:
    for campaign in ("lot-31", "lot-32"):
        while rig.target(None).campaign != campaign:
            time.sleep(0.05)
        receipt = rig.report(campaign, None, True, details={"force": 300})
        target = float(receipt.target)
        print(receipt.campaign, receipt.verdict, target, receipt.decision, flush=True)
"""


def test_the_second_releases_rig_follows_its_station(releases, broker, make_daemon, cleanup):
    daemon = make_daemon(broker.url, STATION).start()
    rig = releases("0002").python(
        "-c", STATION_PROGRAM, broker.url, cwd=daemon.folder, stdout=subprocess.PIPE
    )
    cleanup.callback(rig.kill)
    assert rig.stdout.readline() == "lot-31 record 550.0 open\n"
    assert deltarec("next", daemon.database, "lot-32", "--station", "cell", "--close").status == 0
    assert rig.communicate(timeout=90)[0] == "lot-32 record 550.0 open\n"


def test_the_released_rig_completes_a_campaign(release, broker, peer, make_daemon, cleanup):
    daemon = make_daemon(broker.url).start()
    strengths = [value if broke else 900 for value, broke, *_ in EXAMPLE]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    rig = release.python("-c", PROGRAM, broker.url, strengths, cwd=daemon.folder, **pipes)
    cleanup.callback(rig.kill)

    module, steps, *held = json.loads(rig.stdout.readline())
    assert module.startswith(str(release.package))
    assert steps == [[verdict, target] for *_, verdict, target in EXAMPLE]
    assert held == ["held", True]
    stored = sql(daemon.database, "SELECT value, broke, rig FROM specimens ORDER BY sequence")
    assert stored == [(value, broke, "old") for value, broke, *_ in EXAMPLE]

    assert deltarec("close", daemon.database).status == 0
    peer.latest("lot-7/target", state="closed")
    assert rig.communicate("\n", 90)[0] == "closed\n"
