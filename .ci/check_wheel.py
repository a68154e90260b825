"""Fail unless a wheel holds exactly the source files that git tracks: check_wheel.py WHEEL."""

import subprocess
import sys
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

NOT_SHIPPED = {".ci", ".typing", "benchmarks", "docs", "tests"}


def is_source(name: str) -> bool:
    top, *rest = PurePosixPath(name).parts
    return top not in NOT_SHIPPED if rest else top.endswith((".py", ".typed"))


tracked = subprocess.check_output(["git", "ls-files"], cwd=Path(__file__).parents[1], text=True)
expected = {f"deltarec/{name}" for name in tracked.splitlines() if is_source(name)}
with ZipFile(sys.argv[1]) as wheel:
    found = {name for name in wheel.namelist() if ".dist-info/" not in name}
faults = [f"missing from the wheel; list it in pyproject.toml: {n}" for n in expected - found]
faults += [f"stray in the wheel: {name}" for name in found - expected]
sys.exit("\n".join(sorted(faults)) or None)
