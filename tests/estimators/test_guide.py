import doctest
from pathlib import Path

GUIDE = Path(__file__).parents[2] / "docs" / "estimators.md"


def test_the_guides_examples_give_what_it_shows():
    outcome = doctest.testfile(str(GUIDE), module_relative=False, encoding="utf-8")
    assert outcome.attempted
    assert not outcome.failed
