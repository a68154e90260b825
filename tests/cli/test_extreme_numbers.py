"""A number at the edge of what a float holds gets advice that can be followed."""

import pytest

from support.daemon import deltarec

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def table(tmp_path):
    rows = (f"{500 + 37 * n % 200},{'AB'[n % 2]}\n" for n in range(30))
    (tmp_path / "lots.csv").write_text("value,lot\n" + "".join(rows))
    return tmp_path / "lots.csv"


@pytest.mark.parametrize(
    ("flags", "limit", "within"),
    [
        (("--prior", "1e308", "1e308"), "1e15", ("--prior", "1e15", "1e15")),
        (("--prior", "1e200", "1"), "1e15", ("--prior", "1e15", "1")),
        (("--quantile", "1e-320"), "1e-100", ("--quantile", "1e-100")),
    ],
)
def test_a_number_beyond_its_limit_is_refused_and_the_limit_works(table, flags, limit, within):
    analyze = ("analyze", table, "--delta", 200, "--bound", "likelihood")
    assert deltarec(*analyze, *flags).refused(limit)
    assert deltarec(*analyze, *within).status == 0


@pytest.mark.parametrize("command", [("analyze",), ("compare", "--by", "lot")])
@pytest.mark.parametrize("confidence", ["0.999999", "0.9999999999999999"])
def test_a_confidence_too_high_to_calibrate(table, command, confidence):
    command = (*command, table, "--delta", 200, "--confidence", confidence)
    done = deltarec(*command)
    assert done.refused(f"{confidence} is too high", "likelihood bound")
    assert "at least" not in done.err
    assert deltarec(*command, "--bound", "likelihood").status == 0
