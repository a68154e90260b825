"""Twenty rigs on `deltarec.rig` report while the daemon and the broker are killed at random.

    python -m benchmarks.soak [--results 100000] [--kills 50] [--postgresql]

It fails unless the database holds each result once, with the verdict that its rig received.
"""

import argparse
import asyncio
import random
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from deltarec.rig import AsyncRig
from deltarec.rig.simulator import weibull_specimens
from tests.support.daemon import Daemon, sql
from tests.support.servers import Mosquitto, Postgres

RIGS, CAMPAIGNS = 20, 5
PATIENCE = 120


async def rig(number, url, size, received):
    campaign = f"c{number % CAMPAIGNS}"
    async with AsyncRig(campaign, url, name=f"rig-{number}") as client:
        for index, specimen in enumerate(weibull_specimens(10, 700, size, seed=number)):
            target = await client.target(PATIENCE)
            value = min(specimen.value, target.value or specimen.value)
            name, broke = f"{number}-{index}", value == specimen.value
            receipt = await client.report(name, value, broke, timeout=PATIENCE)
            received.append(
                ((campaign, name, float(value), broke, receipt.verdict), receipt.duplicate)
            )


async def killer(victims, moments, received, draw):
    """Strike when so many verdicts are in, so that every kill meets results in flight."""
    kills = Counter()
    for moment in moments:
        while len(received) < moment:  # noqa: ASYNC110  # a count has no event to wait on
            await asyncio.sleep(0.005)
        name = draw.choice(list(victims))
        await asyncio.to_thread(victims[name])
        kills[name] += 1
    return kills


def restart(*processes):
    for process in processes:
        process.kill()
    for process in processes:
        process.start()


async def soak(options, broker, daemon):
    draw, received = random.Random(options.seed), []
    size = options.results // RIGS
    moments = sorted(draw.sample(range(1, size * RIGS * 95 // 100), options.kills))
    victims = {
        "daemon": lambda: restart(daemon),
        "broker": lambda: restart(broker),
        "both": lambda: restart(broker, daemon),
    }
    rigs = (rig(number, broker.url, size, received) for number in range(RIGS))
    kills, *_ = await asyncio.gather(killer(victims, moments, received, draw), *rigs)
    return kills, received


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--results", type=int, default=100_000)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--postgresql", action="store_true")
    options = parser.parse_args()
    campaigns = "".join(f"[campaigns.c{n}]\ndelta = 100\n" for n in range(CAMPAIGNS))
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(dir=Path.cwd(), prefix=".bench-"))
        url = stack.enter_context(Postgres()).empty_database() if options.postgresql else None
        broker = stack.enter_context(Mosquitto(folder))
        daemon = stack.enter_context(Daemon(folder, broker.url, campaigns, database=url))
        start = time.monotonic()
        kills, received = asyncio.run(soak(options, broker, daemon))
        rows = sql(daemon.database, "SELECT campaign, specimen, value, broke, verdict FROM log")
    stored, told = Counter(rows), Counter(row for row, _ in received)
    lost, extra = (told - stored).total(), (stored - told).total()
    print(f"{len(received):,} results from {RIGS} rigs in {time.monotonic() - start:.0f} s")
    print(f"SIGKILLs: {dict(kills)}")
    print(
        f"verdicts that came only after a resend of a stored result: {sum(d for _, d in received)}"
    )
    print(f"stored {len(rows):,}; lost or told otherwise {lost}; doubled {extra}")
    sys.exit(bool(lost or extra))


if __name__ == "__main__":
    main()
