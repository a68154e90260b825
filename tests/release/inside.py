"""Answers questions from inside one version of deltarec, a line of JSON for each.

It runs in the releases too, so it uses only the public modules and the command's entry point.
"""

import ast
import builtins
import dataclasses
import inspect
import io
import json
import sys
import typing
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import typer

from deltarec.cli import main as entry_point


def folder():
    return str(Path(entry_point.__file__).parents[1])


def command(*arguments):
    out, err = io.TextIOWrapper(io.BytesIO()), io.TextIOWrapper(io.BytesIO())
    sys.argv, status = ["deltarec", *arguments], 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            entry_point.main()
        except SystemExit as ending:
            status = ending.code
    for stream in (out, err):
        stream.flush()
    return status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode()


def commands():
    """For each command: the facts about its arguments and flags, and which are required."""
    found = {}
    for name, each in typer.main.get_command(entry_point.app).commands.items():
        facts, required, position = [], [], 0
        for parameter in each.params:
            words = [*parameter.opts, *parameter.secondary_opts]
            if parameter.param_type_name == "argument":
                words = [f"argument {(position := position + 1)}"]
            required += words if parameter.required else []
            facts += [f"{word} {fact}".strip() for word in words for fact in _about(parameter)]
        found[name] = {"facts": facts, "required": required}
    return found


def _about(parameter):
    yield ""
    if parameter.param_type_name == "option":
        yield f"takes {0 if parameter.is_flag else parameter.nargs}"
    if parameter.multiple:
        yield "repeats"
    yield from _choices(parameter.type_descriptor.annotation)


def _choices(annotation):
    if annotation is str:
        yield "takes any text"
    for part in typing.get_args(annotation):
        yield from [f"takes the word {part}"] if isinstance(part, str) else _choices(part)


def python_facts(*modules):
    """What griffe cannot read from the source: values of defaults, and the order of fields."""
    for module in map(import_module, modules):
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            yield path
            yield from (f"{path}{fact}" for fact in _facts(getattr(module, name)))


def _facts(value):
    if typing.get_origin(value) is typing.Literal:
        yield from (f" allows {choice}" for choice in typing.get_args(value))
    elif inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__]
        yield from (f" is a {b}" for b in bases if b == "InputError" or hasattr(builtins, b))
        yield from (f".{name} is field {n}" for n, name in enumerate(_fields(value), 1))
        for name, member in inspect.getmembers(value):
            ours = getattr(member, "__module__", None) or ""
            if ours.startswith("deltarec") and (name[0] != "_" or name.endswith("__")):
                yield f".{name}"
                yield from (f".{name}{fact}" for fact in _facts(member))
    elif inspect.isroutine(value):
        yield " is async" if inspect.iscoroutinefunction(value) else " is not async"
        for name, parameter in inspect.signature(value).parameters.items():
            if isinstance(parameter.default, str | int | float | tuple | None):
                yield f"({name}={parameter.default!r})"


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    return getattr(kind, "__struct_fields__", getattr(kind, "_fields", ()))


def analyze_takes(source, keywords, beside=()):
    """The keywords that `analyze` accepts, each tried beside `delta` and `beside`."""
    from deltarec.analysis import analyze

    for name, value in keywords.items():
        try:
            analyze(source=source, **{"delta": 50, **dict(beside), name: value})
        except (TypeError, ValueError):
            continue
        yield name


def analysis_attributes(source, keywords):
    """The paths of the attributes under `analyze(...).analysis`."""
    from deltarec.analysis import analyze

    def below(value, path):
        yield path
        if isinstance(value, list | tuple | dict):
            for item in value.values() if isinstance(value, dict) else value:
                yield from below(item, f"{path}[]")
        for name in _fields(type(value)):
            yield from below(getattr(value, name), f"{path}.{name}")

    return sorted(set(below(analyze(source, **keywords).analysis, "analysis")))


def library_program(database):
    """A notebook of the second release. Yields what it would print."""
    from deltarec import analysis

    lots = {"a": [510, 480, 530, 495], "b": [410, 380, 430, 395]}
    comparison = analysis.compare(lots, delta=50, bound="likelihood")
    yield f"compare gives a ratio of {comparison.campaigns[1].ratio.estimate:.3f}"
    study = analysis.analyze(database, "met", bound="likelihood")
    yield f"analyze gives {study.analysis.decision.state} at {study.analysis.target}"
    for name in ("plot_specimens", "plot_hazard", "plot_forward_hazard"):
        yield f"{name} gives a {type(getattr(analysis, name)(study)).__name__}"
    try:
        analysis.analyze(database, "unknown")
    except analysis.InputError:
        yield "an unknown campaign raises InputError"


def texts_in_source(texts):
    """Those of these texts that some module has as a constant."""
    packages = [p.parent for p in Path(folder()).glob("*/__init__.py")]
    trees = (ast.parse(f.read_bytes()) for package in packages for f in package.rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    return sorted({node.value for node in nodes if isinstance(node, ast.Constant)} & set(texts))


if __name__ == "__main__":
    for line in sys.stdin:
        question, *arguments = json.loads(line)
        print(json.dumps(globals()[question](*arguments), default=list), flush=True)
