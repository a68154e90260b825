from decimal import Decimal

import pytest

from support.lab import Lab, settings


@pytest.fixture(scope="session")
def ceramic(real_data):
    """Its 480 strengths, in test order."""
    lines = real_data("ceramic.csv").read_text().split()[1:]
    return [Decimal(line.split(",")[1]) for line in lines]


@pytest.fixture
def table(tmp_path):
    def write(values, name="values.csv", header="value"):
        (tmp_path / name).write_text("\n".join(map(str, [header, *values])) + "\n")
        return tmp_path / name

    return write


@pytest.fixture
def campaigns(tmp_path):
    """Test each list of strengths as a campaign of one database, and return its path."""

    def add(campaign_settings=None, **strengths):
        for name, values in strengths.items():
            with Lab(tmp_path / "year.db", campaign_settings or settings(), name) as lab:
                if len(values):
                    lab.test(values)
        return str(tmp_path / "year.db")

    return add
