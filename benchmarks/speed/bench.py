"""Starting the daemon or the lab script, each on a broker of its own."""

import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.daemon import Daemon
from tests.support.peer import Peer
from tests.support.servers import Mosquitto

from .load import DELTA, Load

STRESS = 350
REQUIREMENT = f"require = {{ stress = {STRESS} }}"


@dataclass
class Bench:
    broker: Mosquitto
    load: Load
    daemon: Daemon | None = None


@contextmanager
def _broker():
    # In the working directory, since a temporary folder may be in memory, where fsync is free.
    with (
        TemporaryDirectory(dir=Path.cwd(), prefix=".bench-") as folder,
        Mosquitto(folder) as broker,
        closing(Load(broker.port)) as load,
    ):
        yield Bench(broker, load)


@contextmanager
def lab_script():
    with _broker() as bench:
        arguments = (str(bench.broker.port), bench.broker.folder / "script.db")
        command = [sys.executable, "-m", "benchmarks.speed.lab_script", *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                process.stdout.readline()
                yield bench
            finally:
                process.kill()


@contextmanager
def daemon(campaigns=1, keys="", **options):
    tables = "".join(f"[campaigns.c{n}]\ndelta = {DELTA}\n{keys}\n" for n in range(campaigns))
    with (
        _broker() as bench,
        Daemon(bench.broker.folder, bench.broker.url, tables, fresh=True, **options) as running,
    ):
        running.logged('"event":"estimate"', campaigns)
        bench.daemon = running
        yield bench


def estimates(bench):
    """An onlooker who hears every estimate."""
    return closing(Peer(bench.broker.port, "deltarec/+/estimate"))
