"""Measure the daemon's speed beside a lab's own script. All load stays on loopback."""

import argparse
import compileall
import os
import platform
import re
from pathlib import Path

from . import intake, large, lots, many, register, years

PARTS = {
    "burst": intake.burst,
    "round-trip": intake.round_trip,
    "many": many.many_at_once,
    "large": large.large,
    "register": register.register,
    "lots": lots.many_lots,
    "years": years.years_of_lots,
}

parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
parser.add_argument("--scale", type=float, default=1, help="multiplies every size, for a trial")
arguments = parser.parse_args()
if not set(arguments.parts) <= PARTS.keys():
    parser.error(f"the parts are {', '.join(PARTS)}")
# As pip does when it installs. Without bytecode, each process would first compile the source.
compileall.compile_dir(Path(__file__).parents[2], quiet=1, rx=re.compile(r"[/\\]\."))
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in arguments.parts or PARTS:
    print(flush=True)
    PARTS[name](arguments.scale)
