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
