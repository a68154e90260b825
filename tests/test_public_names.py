"""Each public name is used by some test, through its public import."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

from release.versions import PUBLIC_MODULES


def names_used(source):
    """The dotted names that the code imports and then uses."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    used = set()
    for node in nodes:
        if isinstance(node, ast.Name) and node.id in imported:
            used.add(imported[node.id])
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.add(f"{imported.get(node.value.id)}.{node.attr}")
    return used


@pytest.fixture(scope="module")
def used():
    files = Path(__file__).parent.rglob("test_*.py")
    return set().union(*(names_used(file.read_bytes()) for file in files))


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_every_public_name_is_used_in_a_test(module, used):
    assert [name for name in import_module(module).__all__ if f"{module}.{name}" not in used] == []


def test_an_idle_import_or_an_internal_one_does_not_count():
    source = "from deltarec.rig import Rig, Target\nfrom deltarec.rig.errors import E\nRig(E)"
    assert names_used(source) == {"deltarec.rig.Rig", "deltarec.rig.errors.E"}
