"""Starting the daemon or a script on a broker of its own, and printing ratios."""

import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.daemon import Daemon
from tests.support.servers import Mosquitto

from .load import DELTA, Load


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
def script(kind):
    with _broker() as bench:
        arguments = (kind, str(bench.broker.port), bench.broker.folder / "script.db")
        command = [sys.executable, "-m", "benchmarks.speed.scripts", *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                process.stdout.readline()
                yield bench
            finally:
                process.kill()


class Release(Daemon):
    """The first release's daemon, installed from its commit."""

    command = (sys.executable, "-P", "-m", "deltarec.cli")

    def __init__(self, *arguments, **options):
        sys.path.append(str(Path(__file__).parents[2] / "tests"))  # where `release` finds `support`
        from release.versions import install_release

        super().__init__(*arguments, **options, env={"PYTHONPATH": str(install_release())})


@contextmanager
def daemon(campaigns=1, keys="", version=Daemon, **options):
    tables = "".join(f"[campaigns.c{n}]\ndelta = {DELTA}\n{keys}\n" for n in range(campaigns))
    with (
        _broker() as bench,
        version(bench.broker.folder, bench.broker.url, tables, **options) as running,
    ):
        running.logged('"event":"estimate"', campaigns)
        bench.daemon = running
        yield bench


def figure(name, value, unit):
    print(f"  {name:<52}{value:>12,.{0 if value >= 100 else 2}f} {unit}", flush=True)


def limit(name, seconds, *, at_most):
    ratio(name, seconds, at_most=at_most, unit="s")


def ratio(name, value, *, at_least=None, at_most=None, unit="times"):
    met = value >= at_least if at_least else value <= at_most
    goal = f"at least {at_least}" if at_least else f"at most {at_most}"
    print(
        f"  {name:<52}{value:>12.2f} {unit}; goal {goal}: {'met' if met else 'MISSED'}", flush=True
    )
