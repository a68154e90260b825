from functools import partial
from itertools import count

import pytest

from support.daemon import Daemon
from support.lab import Lab, settings
from support.visitor import Visitor, add_users, with_page

_NUMBERS = count(1)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One daemon with a page, two users and no campaign, for all tests of a module."""
    daemon = with_page(partial(Daemon, tmp_path_factory.mktemp("lab")))
    add_users(daemon.database)
    with daemon:
        yield daemon


@pytest.fixture(scope="module")
def operator(daemon):
    return Visitor(daemon.port, "operator-1")


@pytest.fixture(scope="module")
def engineer(daemon):
    return Visitor(daemon.port, "engineer-1")


@pytest.fixture
def make_lot(daemon, cleanup):
    """Make a campaign in the daemon's database that the daemon does not run."""

    def make(**rule):
        name = f"lot-{next(_NUMBERS)}"
        lot = cleanup.enter_context(Lab(daemon.database, settings(unit="MPa", **rule), name))
        lot.at = f"/campaigns/{name}"
        return lot

    return make


@pytest.fixture
def lot(make_lot):
    return make_lot()
