"""The examples in the docstrings run, and print what they show."""

import doctest
import importlib

import pytest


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
