"""Twenty rigs on `deltarec.rig`, in five campaigns."""

from collections import Counter

from deltarec.rig import AsyncRig
from deltarec.rig.simulator import weibull_specimens
from tests.support.daemon import sql

RIGS, CAMPAIGNS = 20, 5
PATIENCE = 120


class Rigs:
    SETTINGS = "".join(f"[campaigns.c{n}]\ndelta = 100\n" for n in range(CAMPAIGNS))
    RESULTS, RESENDS = 100_000, True

    def __init__(self):
        self.sent, self._repeats = [], 0

    def machines(self, broker, database, results, seed):
        return [self._rig(number, broker.url, results // RIGS) for number in range(RIGS)]

    async def _rig(self, number, url, size):
        campaign = f"c{number % CAMPAIGNS}"
        async with AsyncRig(campaign, url, name=f"rig-{number}") as client:
            for index, specimen in enumerate(weibull_specimens(10, 700, size, seed=number)):
                target = await client.target(PATIENCE)
                value = min(specimen.value, target.value or specimen.value)
                name, broke = f"{number}-{index}", value == specimen.value
                receipt = await client.report(name, value, broke, timeout=PATIENCE)
                self.sent.append((campaign, name, float(value), broke, receipt.verdict))
                self._repeats += receipt.duplicate

    def audit(self, database):
        rows = sql(database, "SELECT campaign, specimen, value, broke, verdict FROM log")
        stored, sent = Counter(rows), Counter(self.sent)
        faults = {
            "lost, or stored with another verdict": list((sent - stored).elements()),
            "doubled": list((stored - sent).elements()),
        }
        return {"answered only on a repeat": self._repeats}, faults
