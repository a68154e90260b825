"""Numbered stations, which `deltarec next` moves from lot to lot."""

import asyncio
import json
import random
import re
import time
from collections import Counter
from contextlib import closing, suppress
from difflib import SequenceMatcher
from itertools import count
from subprocess import DEVNULL

from deltarec.rig import AsyncRig
from tests.support.daemon import COMMAND, sql
from tests.support.peer import Peer

from .rigs import PATIENCE

LIMIT = 2000
PLAIN = 'target_format = "number"\noutcome = "from-target"\n'


def table(station, more=""):
    return (
        f'[stations.{station}]\nfirst_campaign = "{station}-1"\nnumbered = true\n'
        f"defaults = {{ delta = 50, max_stress = {LIMIT} }}\n{more}"
    )


def topic(station, kind):
    return f"deltarec/_station/{station}/{kind}"


def strengths(station, seed):
    draw = random.Random(f"{station} {seed}")
    return (round(draw.weibullvariate(700, 10), 1) for _ in count())


def is_in_doubt(row):
    *_, codes = row
    return "maybe-resent" in (codes or "")


async def until(condition, timeout=PATIENCE):
    async with asyncio.timeout(timeout):
        while not (value := condition()):  # noqa: ASYNC110  # Paho's thread sets no event
            await asyncio.sleep(0.002)
    return value


async def move(database, station, lot):
    command = ["next", database, f"{station}-{lot}", "--station", station, "--by", "soak"]
    process = await asyncio.create_subprocess_exec(*COMMAND, *command, stdout=DEVNULL)
    assert await process.wait() == 0


class NumberedStations:
    """What the two parts share: plain machines, and the audit."""

    LOTS = 10

    def __init__(self):
        self.sent = []
        """The station, the lot that the specimen belongs to, and its value."""
        self._setpoints = []

    async def _plain_machine(self, station, port, database, size, seed):
        """It reads one number. The operator moves it on between specimens, and waits for that."""
        lot_of_strengths = strengths(station, seed)
        with closing(Peer(port, topic(station, "target"), topic(station, "verdict"))) as peer:
            heard = peer.heard[topic(station, "target")]
            self._setpoints.append(heard)
            for lot in range(1, self.LOTS + 1):
                if lot > 1:
                    await self._move(peer, station, database, lot)
                await until(lambda: heard and float(heard[-1]) == LIMIT)
                for _ in range(size // self.LOTS):
                    setpoint = await until(lambda: float(heard[-1]))
                    peak = min(next(lot_of_strengths), setpoint)
                    await self._report(peer, station, peak)
                    self.sent.append((station, f"{station}-{lot}", peak))

    def audit(self, database):
        rows = self._stored(database)
        faults = {"lost": [], "doubled": [], "counted in another lot": []}
        for station in {station for station, *_ in self.sent}:
            sent = [result for result in self.sent if result[0] == station]
            self._compare(sent, [row for row in rows if row[0] == station], faults)
        names = Counter(sql(database, "SELECT campaign, specimen FROM specimens"))
        faults["numbers given twice"] = [name for name, times in names.items() if times > 1]
        setpoints = [payload for heard in self._setpoints for payload in heard]
        faults["setpoints that are no number"] = [
            payload for payload in setpoints if not re.fullmatch(rb"\d+(\.\d+)?", payload)
        ]
        held = Counter(codes for *_, verdict, codes in rows if verdict == "held")
        moves = len({lot for _, lot, _ in self.sent}) - len({name for name, *_ in self.sent})
        return {"moves": moves, "held": held.total(), "held, by cause": dict(held)}, faults

    def _stored(self, database):
        """Once the backlog is in. Missing results are waited for, and so are extra ones."""
        query = (
            "SELECT rig, campaign, value, verdict, reason_codes FROM log WHERE kind = 'result' "
            "ORDER BY logged_at, sequence"
        )
        deadline = time.monotonic() + PATIENCE
        while len(sql(database, query)) < len(self.sent) and time.monotonic() < deadline:
            time.sleep(1)
        time.sleep(5)
        return sql(database, query)

    @staticmethod
    def _compare(sent, stored, faults):
        """A machine's results carry no name, so they are matched by their order.

        One that is held as a possible resend counts for nothing. It may be either kind.
        """
        in_doubt = Counter(row[2] for row in stored if is_in_doubt(row))
        stored = [row for row in stored if not is_in_doubt(row)]
        both = [[result[2] for result in results] for results in (sent, stored)]
        if both[0] == both[1]:
            blocks = [("equal", 0, len(sent), 0, len(sent))]
        else:
            blocks = SequenceMatcher(None, *both, autojunk=False).get_opcodes()
        for kind, start, end, first, last in blocks:
            if kind != "equal":
                for result in sent[start:end]:
                    in_doubt[result[2]] -= 1
                    faults["lost"] += [result] if in_doubt[result[2]] < 0 else []
                faults["doubled"] += stored[first:last]
                continue
            for (_, lot, _), row in zip(sent[start:end], stored[first:last], strict=True):
                if row[1] != lot and row[3] != "held":
                    faults["counted in another lot"].append((lot, row))


class Stations(NumberedStations):
    """Two run `deltarec.rig`, and are moved at any moment. Two send a token, and resend."""

    CLIENTS, GATEWAYS = ("client-a", "client-b"), ("gateway-a", "gateway-b")
    SETTINGS = "".join([*map(table, CLIENTS), *(table(name, PLAIN) for name in GATEWAYS)])
    RESULTS, RESENDS = 8000, True

    def __init__(self):
        super().__init__()
        self._last_payload = {}

    def machines(self, broker, database, results, seed):
        size = results // 4
        return [
            *(self._client(name, broker.url, database, size, seed) for name in self.CLIENTS),
            *(self._plain_machine(n, broker.port, database, size, seed) for n in self.GATEWAYS),
        ]

    async def _client(self, station, url, database, size, seed):
        lot_of_strengths, moving = strengths(station, seed), None
        async with AsyncRig(station=station, broker=url) as rig:
            for index in range(size):
                lot, place = divmod(index, size // self.LOTS)
                if lot and not place:
                    await (moving or asyncio.sleep(0))
                    moving = asyncio.create_task(move(database, station, lot + 1))
                target, strength = await rig.target(PATIENCE), next(lot_of_strengths)
                value = min(strength, float(target.value))
                await asyncio.sleep(0.01)
                await rig.report("unnamed", value, value == strength, timeout=PATIENCE)
                self.sent.append((station, target.campaign, value))
        await moving

    async def _report(self, peer, station, peak):
        token, verdicts = str(len(self.sent)), peer.heard[topic(station, "verdict")]
        payload = self._last_payload[station] = {"value": peak, "token": f"{station} {token}"}
        verdicts.clear()

        def answered():
            return any(json.loads(one).get("token") == payload["token"] for one in list(verdicts))

        async with asyncio.timeout(PATIENCE):
            while not answered():
                peer.publish(topic(station, "result"), payload)
                with suppress(TimeoutError):
                    await until(answered, 0.5)
        await asyncio.sleep(0.01)

    async def _move(self, peer, station, database, lot):
        """Then resend, as if the last lot's last verdict had been missed."""
        await move(database, station, lot)
        peer.publish(topic(station, "result"), self._last_payload[station])


class Plcs(NumberedStations):
    """Four send bare numbers, once, and go on while the daemon is away. The broker must live."""

    HASTY = "plc-d"
    NAMES = ("plc-a", "plc-b", "plc-c", HASTY)
    SETTINGS = "".join(table(name, PLAIN) for name in NAMES)
    RESULTS, RESENDS = 8000, False

    def machines(self, broker, database, results, seed):
        size = results // len(self.NAMES)
        return [self._plain_machine(n, broker.port, database, size, seed) for n in self.NAMES]

    async def _report(self, peer, station, peak):
        await until(peer.publish(topic(station, "result"), str(peak)).is_published)
        await asyncio.sleep(0.04)

    async def _move(self, peer, station, database, lot):
        """Most operators wait until the lot is stored. One does not, so its backlog is held."""
        query = "SELECT count(*) FROM log WHERE kind = 'result' AND rig = :rig"
        sent = sum(name == station for name, *_ in self.sent)
        async with asyncio.timeout(10 * PATIENCE):
            while station != self.HASTY:
                [(stored,)] = await asyncio.to_thread(sql, database, query, rig=station)
                if stored >= sent:
                    break
                await asyncio.sleep(0.5)
        await move(database, station, lot)
