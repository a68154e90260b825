from decimal import Decimal

import pytest


@pytest.fixture(scope="session")
def ceramic(real_data):
    """Its 480 strengths, in test order."""
    lines = real_data("ceramic.csv").read_text().split()[1:]
    return [Decimal(line.split(",")[1]) for line in lines]
