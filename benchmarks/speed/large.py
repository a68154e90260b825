"""Large campaigns: a restart, `analyze`, a void, a refresh, and the export to Excel."""

import shutil
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from decimal import Decimal
from itertools import islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.studies.sources.log_reader import LogReader
from deltarec.studies.study import study
from tests.support.daemon import COMMAND, deltarec
from tests.support.lab import Lab, settings
from tests.support.peer import Peer

from .bench import daemon, figure, limit, ratio
from .intake import FLOOR, GUARDED
from .load import DELTA, results

SMALL, MIDDLE, LARGE = SIZES = (100_000, 500_000, 1_000_000)
JITTER = 0.5
_BATCH = 5000


class Kind(NamedTuple):
    name: str
    jitter: float = 0
    guarded: bool = False

    @property
    def keys(self):
        return GUARDED if self.guarded else ""

    @property
    def settings(self):
        """The same as `keys`."""
        if not self.guarded:
            return settings(DELTA)
        required = Requirement(Decimal(350))
        return settings(DELTA, min_stress=Decimal(FLOOR), see_weakest=2, require=required)


KINDS = (
    Kind("Survivors report their target exactly"),
    Kind("Their readings jitter, just above the target", JITTER),
    Kind("With jitter, a requirement and floors", JITTER, guarded=True),
)


def large():
    print("Large campaigns. A restart is the median of three, analyze of five; a void the longest")
    with TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as name:
        folder = Path(name)
        with ProcessPoolExecutor(len(KINDS)) as pool:
            filled = list(pool.map(_fill, [folder / str(n) for n in range(len(KINDS))], KINDS))
        _small_beside_a_void(filled[0][MIDDLE])
        _excel(filled[0][SMALL], folder)
        for kind, databases in zip(KINDS, filled, strict=True):
            print(kind.name)
            _compare_sizes(kind, databases)


def _compare_sizes(kind, databases):
    small, big = (
        {**_restart_and_void(kind, databases[size], size), **_refresh(kind, databases[size], size)}
        for size in (SMALL, LARGE)
    )
    small["analyze"], big["analyze"] = _analyze(databases)
    for what in ("restart", "analyze", "a refresh"):
        ratio(f"{what}, {LARGE:,} beside {SMALL:,}", big[what] / small[what], at_most=2)
    limit(f"`void` at {LARGE:,}, from its start to its estimate", big["void"], at_most=2)


def _fill(folder, kind):
    """One campaign's database at each size, stored as the daemon would, with no broker."""
    folder.mkdir()
    source, copies, length = results(floor=FLOOR * kind.guarded, jitter=kind.jitter), {}, 0
    for size in SIZES:
        with Lab(folder / "lab.db", kind.settings, "c0") as lab:
            for _ in range(length, size, _BATCH):
                lab.send(*(payload for _, payload in islice(source, _BATCH)))
        copies[size], length = shutil.copy(lab.source, folder / f"{size}.db"), size
    return copies


@contextmanager
def _watched_daemon(database, campaigns=1, keys=""):
    with (
        daemon(campaigns, keys, database=database) as bench,
        closing(Peer(bench.broker.port, "deltarec/+/estimate")) as peer,
    ):
        yield bench, peer


def _void(database, number):
    return "void", database, f"S{number:07}", "--campaign", "c0", "--reason", "a benchmark"


def _small_beside_a_void(database):
    with _watched_daemon(database, campaigns=2) as (bench, peer):
        source = ((name.replace("0", "1"), payload) for name, payload in results())
        lags = []
        for number in range(3):
            assert deltarec(*_void(database, number)).status == 0
            for _ in range(8):  # they span the large campaign's refresh
                bench.load.burst(source, 1)
                start = time.perf_counter()
                peer.latest("c1/estimate", sequence=len(lags) + 1)
                lags.append(time.perf_counter() - start)
            peer.latest("c0/estimate", sequence=MIDDLE + number + 1)
    limit(f"a small one's estimate, beside a void at {MIDDLE:,}", max(lags), at_most=1)


def _restart_and_void(kind, database, size):
    with _watched_daemon(database, keys=kind.keys) as (bench, peer):
        restarts = [_restart(bench.daemon) for _ in range(3)]
        online, restart = map(median, zip(*restarts, strict=True))
        commands, voids = [], []
        for done, number in enumerate((0, size // 2, size - 1), 1):
            start = time.perf_counter()
            commands.append(_run(*_void(database, number))[0])
            peer.latest("c0/estimate", sequence=size + done)
            voids.append(time.perf_counter() - start)
        helpers = psutil.Process(bench.daemon.process.pid).children()
        helper_memory = max(helper.memory_info().rss for helper in helpers) / 2**20
    figure(f"{size:,}: restart, until online", online, "s")
    figure(f"{size:,}: restart, until the first estimate", restart, "s")
    figure(f"{size:,}: `void`, the command alone", max(commands), "s")
    figure(f"{size:,}: `void`, from its start to its estimate", max(voids), "s")
    figure(f"{size:,}: the helper's memory", helper_memory, "MiB")
    figure(f"{size:,}: database", database.stat().st_size / size, "bytes a result")
    return {"restart": restart, "void": max(voids)}


def _analyze(databases):
    """The seconds at both sizes. They take turns, since the machine's speed drifts."""
    turns = [{size: _run("analyze", databases[size]) for size in (SMALL, LARGE)} for _ in range(5)]
    for size in (SMALL, LARGE):
        seconds, memory = map(median, zip(*(turn[size] for turn in turns), strict=True))
        figure(f"{size:,}: analyze", seconds, "s")
        figure(f"{size:,}: analyze, peak memory", memory, "MiB")
        yield seconds


def _restart(daemon):
    """Seconds until it is online, and until its first estimate."""
    daemon.stop()
    start = time.perf_counter()
    daemon.start()
    online = time.perf_counter() - start
    daemon.logged('"event":"estimate"')
    return online, time.perf_counter() - start


def _refresh(kind, database, size):
    """The processor time of what the helper does after one new result."""
    reader, times = LogReader("c0"), []
    with Lab(database, kind.settings, "c0") as lab:
        for number in range(16):
            lab.report(f"new-{number}", float(lab.state.next_target) + number / 100, False)
            start = time.process_time()
            with lab.database.reading() as connection:
                observations = reader.advance(connection)
            study(observations, live=True).analysis.to_json()
            times.append(time.process_time() - start)
    figure(f"{size:,}: a refresh", 1e3 * median(times[1:]), "ms")
    return {"a refresh": median(times[1:])}


def _excel(database, folder):
    csv, excel = (_run("export", database, "-o", folder / f"out.{e}")[0] for e in ("csv", "xlsx"))
    figure(f"{SMALL:,}: export as CSV", csv, "s")
    figure(f"{SMALL:,}: export as Excel", excel, "s")
    ratio("Excel beside CSV", excel / csv, at_most=3)


def _run(*arguments):
    """A command's seconds, and its peak memory in MiB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:  # sampled, since the system's own peak includes this process's
        time.sleep(0.01)
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 2**20
