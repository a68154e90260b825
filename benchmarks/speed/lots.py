"""`compare` on a database of 2,000 lots: the latest 50 beside 50 alone, and all of them."""

import resource
import subprocess
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from deltarec.config.settings import Settings
from deltarec.estimators.strength import apply_rule
from deltarec.intake.live.recorder import Arrival, Recorder
from deltarec.storage.connection.opening import open_to_write
from tests.support.daemon import COMMAND
from tests.support.lab import settings

from .load import DELTA
from .table import heading, row

LATEST, SOME, ALL = 50, 500, 2000
SPECIMENS, TURNS = 45, 3


def many_lots(scale):
    latest, some, every = (max(3, round(count * scale)) for count in (LATEST, SOME, ALL))
    with TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder:
        small = fill(Path(folder, "small.db"), range(every - latest, every))
        large = fill(Path(folder, "large.db"), range(every))
        turns = [
            (processor_time("compare", small), processor_time("compare", large, "--last", latest))
            for _ in range(TURNS)
        ]
        alone, among = map(median, zip(*turns, strict=True))
        part, whole = (
            processor_time("compare", large, "--last", some),
            processor_time("compare", large),
        )
    title = f"Comparing lots of {SPECIMENS}, in processor time"
    heading(title, f"{latest} alone", f"{latest} of {every:,}")
    row(f"the median of {TURNS}, s", alone, among)
    row("times as long", 1, among / alone, at_most=1.5)
    heading(title, f"{some:,}", f"all {every:,}")
    row("s", part, whole)
    row("times as long for each lot", 1, (whole / every) / (part / some), at_most=1.2)


def fill(path, numbers):
    """Store these lots as the daemon would. A lot's strengths depend only on its number."""
    with (
        open_to_write(str(path), create=True) as database,
        closing(Recorder(database, "bench")) as recorder,
    ):
        for number in numbers:
            name = f"lot-{number:04}"
            recorder.sync(Settings({name: settings(DELTA, unit="MPa")}))
            topic = f"deltarec/{name}/result"
            recorder.commit([Arrival(name, topic, x, len(x)) for x in _payloads(number)])
    return path


def _payloads(seed):
    strengths = np.round(700 * np.random.default_rng(seed).weibull(10, SPECIMENS))
    values, broke = apply_rule(strengths, DELTA)
    for number, result in enumerate(zip(values.tolist(), broke.tolist(), strict=True), 1):
        yield msgspec.json.encode({"specimen": number, "value": result[0], "broke": result[1]})


def processor_time(*arguments):
    """The processor time of one command, from its start."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [*COMMAND, *map(str, arguments)]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
