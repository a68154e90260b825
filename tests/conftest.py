import gc
import os
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support.daemon import Daemon
from support.lab import Lab
from support.lab import settings as lab_settings
from support.peer import Peer
from support.servers import Mosquitto, Postgres, find_mosquitto, find_postgres

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "fresh_daemons: start them as a user does, not by a fork")


def pytest_collection_finish():
    """Keep the collector from walking the libraries again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def _need(found, program):
    if not found and os.environ.get("CI"):
        pytest.fail(f"CI must install {program}")
    if not found:
        pytest.skip(f"{program} is not installed")


@pytest.fixture(scope="session")
def need():
    """Skip a test for want of a program, but never in CI."""
    return _need


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def make_broker(tmp_path, cleanup):
    """Make a Mosquitto, not yet started."""
    _need(find_mosquitto(), "Mosquitto")
    numbers = count()

    def make(**options):
        broker = Mosquitto(tmp_path / f"broker-{next(numbers)}", **options)
        cleanup.callback(broker.kill)
        return broker

    return make


@pytest.fixture
def broker(make_broker):
    return make_broker().start()


@pytest.fixture
def make_daemon(request, tmp_path, cleanup):
    """Make a Daemon, not yet started."""
    fresh = request.node.get_closest_marker("fresh_daemons") is not None

    def make(url, *campaigns, folder=".", **options):
        daemon = Daemon(tmp_path / folder, url, *campaigns, **{"fresh": fresh} | options)
        cleanup.callback(daemon.kill)
        return daemon

    return make


@pytest.fixture
def make_peer(cleanup):
    def make(port, *filters, **options):
        peer = Peer(port, *filters, **options)
        cleanup.callback(peer.close)
        return peer

    return make


@pytest.fixture
def peer(broker, make_peer):
    return make_peer(broker.port)


@pytest.fixture(scope="session")
def postgres():
    _need(find_postgres(), "PostgreSQL")
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The path or URL of an empty database, of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "lab.db")
    return request.getfixturevalue("postgres").empty_database()


@pytest.fixture(scope="session")
def real_data():
    """The path of a real data set that the project does not ship. Skips where it is absent."""

    def find(name):
        path = Path(__file__).resolve().parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is not beside this checkout")
        return path

    return find


@pytest.fixture
def lab(tmp_path):
    """Campaign lot-7, with δ = 50 MPa, in an SQLite file."""
    with Lab(tmp_path / "lab.db") as lab:
        yield lab


@pytest.fixture
def campaigns(tmp_path):
    """Test each list of strengths as a campaign of one database, and return its path."""

    def add(campaign_settings=None, **strengths):
        for name, values in strengths.items():
            with Lab(tmp_path / "year.db", campaign_settings or lab_settings(), name) as lab:
                if len(values):
                    lab.test(values)
        return str(tmp_path / "year.db")

    return add


@pytest.fixture
def table(tmp_path):
    def write(values, name="values.csv", header="value"):
        (tmp_path / name).write_text("\n".join(map(str, [header, *values])) + "\n")
        return tmp_path / name

    return write
