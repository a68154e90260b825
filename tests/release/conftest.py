"""Nothing that was released may break. These tests are slow, so `make compat` runs them."""

import pytest

from release.versions import Version, install_release


@pytest.fixture(scope="session")
def release():
    with Version(install_release()) as version:
        yield version


@pytest.fixture(scope="session")
def current():
    with Version() as version:
        yield version
