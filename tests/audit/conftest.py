import pytest

from support.audited_lab import AuditedLab


@pytest.fixture
def lab(tmp_path):
    with AuditedLab(tmp_path / "lab.db") as lab:
        yield lab


@pytest.fixture
def any_lab(database):
    """On each kind of database."""
    with AuditedLab(database) as lab:
        yield lab
