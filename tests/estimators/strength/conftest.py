from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"


@pytest.fixture
def real_strengths():
    """Reads a real data set that may not ship with the project, and skips where it is absent."""

    def read(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is not beside this checkout")
        return np.loadtxt(DATA / name, delimiter=",", skiprows=1, usecols=1)

    return read


@pytest.fixture
def rng():
    return np.random.default_rng(2026)
