import numpy as np
import pytest


@pytest.fixture
def real_strengths(real_data):
    return lambda name: np.loadtxt(real_data(name), delimiter=",", skiprows=1, usecols=1)


@pytest.fixture
def rng():
    return np.random.default_rng(2026)
