import pytest

from support.daemon import deltarec
from support.report import Report


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*arguments):
        done = deltarec("report", *arguments, "-o", "report.html")
        assert done.status == 0, done.err
        return Report((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


@pytest.fixture
def words(report, monkeypatch):
    """Write a report without what takes longest: the plots, and the bounds' calibration."""
    monkeypatch.setattr("deltarec.report.document.picture", lambda *_: None)
    return lambda *arguments: report(*arguments, "--bound", "wald")
