"""Nothing that was released may break. These tests are slow, so `make compat` runs them."""

from contextlib import closing

import pytest

from release.versions import RELEASES, Version, unpack_release


@pytest.fixture(scope="session")
def releases(request):
    """Each release, by its schema. It starts when it is first asked for."""
    started = {}

    def release(schema):
        if schema not in started:
            started[schema] = Version(unpack_release(schema), schema)
            request.addfinalizer(started[schema].close)
        return started[schema]

    return release


@pytest.fixture(params=RELEASES)
def release(request, releases):
    return releases(request.param)


@pytest.fixture(scope="session")
def current():
    with closing(Version()) as version:
        yield version
