"""Machines report while the daemon and the broker are killed at random.

    python -m benchmarks.soak [rigs] [stations] [plcs] [--results N] [--kills 50] [--postgresql]

It fails unless the database holds each result once, and none counts in another lot than its own.
"""

import argparse
import asyncio
import logging
import random
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.daemon import Daemon
from tests.support.servers import Mosquitto, Postgres

from .rigs import Rigs
from .stations import Plcs, Stations

PARTS = {"rigs": Rigs, "stations": Stations, "plcs": Plcs}


async def killer(victims, moments, sent, draw):
    """Strike when so many results are out, so that every kill meets results in flight."""
    kills = Counter()
    for moment in moments:
        while len(sent) < moment:  # noqa: ASYNC110  # a count has no event to wait on
            await asyncio.sleep(0.005)
        name = draw.choice(list(victims))
        await asyncio.to_thread(restart, *victims[name])
        kills[name] += 1
    return kills


def restart(*processes):
    for process in processes:
        process.kill()
    for process in processes:
        process.start()


async def soak(part, options, broker, daemon):
    draw, results = random.Random(options.seed), options.results or part.RESULTS
    moments = sorted(draw.sample(range(1, results * 95 // 100), options.kills))
    victims = {"daemon": [daemon]}
    if part.RESENDS:
        victims |= {"broker": [broker], "both": [broker, daemon]}
    machines = part.machines(broker, daemon.database, results, options.seed)
    kills, *_ = await asyncio.gather(killer(victims, moments, part.sent, draw), *machines)
    return kills


def run(name, options):
    """Returns whether the guarantee held."""
    part = PARTS[name]()
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(dir=Path.cwd(), prefix=".bench-"))
        url = stack.enter_context(Postgres()).empty_database() if options.postgresql else None
        broker = stack.enter_context(Mosquitto(folder))
        daemon = stack.enter_context(
            Daemon(folder, broker.url, part.SETTINGS, database=url, fresh=True)
        )
        start = time.monotonic()
        kills = asyncio.run(soak(part, options, broker, daemon))
        facts, faults = part.audit(daemon.database)
    print(f"{name}: {len(part.sent):,} results in {time.monotonic() - start:.0f} s")
    for label, figure in {"SIGKILLs": dict(kills), **facts}.items():
        print(f"  {label}: {figure}")
    for label, found in faults.items():
        print(f"  {label}: {len(found)}", *found[:5], sep="\n    ", flush=True)
    return not any(faults.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--results", type=int)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--postgresql", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}")
    logging.getLogger("deltarec.rig").setLevel(logging.ERROR)  # it warns of each outage
    held = [run(name, options) for name in options.parts or PARTS]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
