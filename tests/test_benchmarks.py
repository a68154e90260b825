"""The benchmarks are too slow to run here, but a rename must not break them unnoticed."""

import ast
from importlib import import_module
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"


@pytest.mark.parametrize("file", sorted(str(f.relative_to(FOLDER)) for f in FOLDER.rglob("*.py")))
def test_what_a_benchmark_imports_from_deltarec_exists(file):
    for node in ast.walk(ast.parse((FOLDER / file).read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("deltarec"):
            module = import_module(node.module)
            for alias in node.names:
                assert hasattr(module, alias.name) or import_module(f"{node.module}.{alias.name}")
