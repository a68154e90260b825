from contextlib import closing

import pytest

from support.plant import Plant


@pytest.fixture
def plant(tmp_path, cleanup):
    return lambda toml, source=tmp_path / "lab.db": cleanup.enter_context(
        closing(Plant(tmp_path, source, toml))
    )
