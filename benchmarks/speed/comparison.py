"""`deltarec compare` on a year's campaigns, with calibrated intervals."""

import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.support.daemon import COMMAND
from tests.support.lab import Lab

from .bench import figure

CAMPAIGNS, SPECIMENS, GOAL = 50, 480, 10


def fill(database):
    """Weibull strengths that fall by a fifth over the year."""
    rng = np.random.default_rng(0)
    for number, scale in enumerate(np.linspace(700, 560, CAMPAIGNS), 1):
        with Lab(database, name=f"lot-{number}") as lab:
            lab.test(np.round(scale * rng.weibull(15, SPECIMENS), 1))


def compare():
    print(f"compare, on {CAMPAIGNS} campaigns of {SPECIMENS}; goal: under {GOAL} s")
    with TemporaryDirectory() as folder:
        database, page = Path(folder) / "year.db", Path(folder) / "year.html"
        fill(database)
        for name, flags in (("as JSON", ["--json"]), ("with its page", ["-o", page])):
            started = time.perf_counter()
            subprocess.run([*COMMAND, "compare", database, *flags], check=True, capture_output=True)
            seconds = time.perf_counter() - started
            figure(name, seconds, f"s: {'met' if seconds < GOAL else 'MISSED'}")
