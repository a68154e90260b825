"""The examples in the docstrings and in the manual run, and print what they show."""

import doctest
import importlib
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[3] / "docs"


@pytest.mark.parametrize(
    "module",
    [
        "distribution_free",
        "assumptions.drift",
        "fitting.fit",
        "assumptions.groups",
        "plans.planning",
        "rule",
    ],
)
def test_docstrings(module):
    result = doctest.testmod(importlib.import_module(f"deltarec.estimators.strength.{module}"))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("page", ["strength.md", "planning.md"])
def test_manual(page):
    result = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed
