"""Every speed figure, as a ratio within one run. All load stays on loopback.

python -m benchmarks.speed [PART ...]
"""

import compileall
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from . import comparison, delays, growth, intake, large


def fits():
    subprocess.run([sys.executable, "-m", "benchmarks.fits"], check=True)


PARTS = {
    part.__name__: part
    for part in (
        *(intake.burst, intake.beside_release, intake.round_trip, intake.watched),
        *(growth.growth, large.large, comparison.compare),
        *(delays.start_up, delays.freshness, delays.many_at_once, delays.takeover, fits),
    )
}

chosen = sys.argv[1:] or list(PARTS)
if not set(chosen) <= PARTS.keys():
    sys.exit(f"{__doc__}\nThe parts are {', '.join(PARTS)}.")
# As pip does when it installs. Without bytecode, each process would first compile the source.
compileall.compile_dir(Path(__file__).parents[2], quiet=1, rx=re.compile(r"[/\\]\."))
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in chosen:
    print(flush=True)
    PARTS[name]()
