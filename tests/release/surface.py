"""What programs may rely on in a version, as a set of facts. A later version must keep each."""

import json
import re
import shutil
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import griffe
import numpy as np
import xlsxwriter
from prometheus_client.parser import text_string_to_metric_families

from . import plant_scenario, scenario
from .versions import PUBLIC_MODULES

# `analyze` takes these through **flags, so no signature shows them.
ANALYZE_KEYWORDS = {
    "campaign": "lot-7", "as_of": 30, "delta": 20, "resolution": 10, "origin": 10,
    "direction": "upper", "unit": "MPa", "max_stress": 2000, "tolerance": 1,
    "exclude_modes": ["grip"], "last_record": "closed", "interval": "exact", "seed": 1,
    "confidence": 0.9, "monotone": "increasing", "prior": [1, 1], "smooth": True,
    "bandwidth": 30, "test": "geometric", "fit": "normal", "bound": "wald", "replicates": 200,
    "quantiles": [0.02], "column": "value", "sheet": "1", "scale": 2, "decimal": "point",
    "encoding": "utf-8", "broke_column": "none", "specimen_column": "none",
}  # fmt: skip
SECOND_KEYWORDS = {
    "require": 400, "survive": 0.9, "specimens": 299, "min_stress": 450, "see_weakest": 2,
    "count_column": "none",
}  # fmt: skip
# These are looked for in the source. The campaigns and the table below provoke other codes.
RARE_WARNINGS = """
    blank-rows comment-rows decimal-guessed encoding-guessed extrapolated-quantile few-breaks
    header-guessed negative-bound no-breaks no-fit no-smooth-hazard no-test outcome-ignored
    possible-summary rejects-capped repeated-labels rough-guess rows-in-quotes rows-left-out
    scale-beyond-data sheets-left-out sorted-by-value summary-rows tables-joined tables-left-out
    tail-misfit too-many-levels
""".split()  # noqa: SIM905
JUDGED = ("specimen", "verdict", "duplicate", "target")
FIELDS_WITH_CODES = {"verdict", "logged_verdict", "state", "status", "kind", "fate", "code"}
# Griffe compares these as source text, so a renamed constant would count. inside.py has the values.
NOT_FOR_GRIFFE = {
    griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE,
    griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT,
}
_NO_BYTECODE = shutil.ignore_patterns("__pycache__")


@dataclass
class Surface:
    package: Path
    facts: set[str]
    required: dict[str, list[str]]
    """The arguments and flags that each command must be given."""


def surface(version, folder, codes):
    """The facts of a version. `codes` are further warnings to look for."""
    commands = version.ask("commands")
    facts = {f"deltarec {name}" for name in commands}
    facts |= {f"deltarec {name} {fact}" for name in commands for fact in commands[name]["facts"]}
    facts |= set(version.ask("python_facts", *PUBLIC_MODULES))
    facts |= {f"warning {code}" for code in version.ask("texts_in_source", RARE_WARNINGS + codes)}
    facts |= {*_from_campaign(version, folder), *_from_table(version, folder)}
    if version.schema != "0001":
        facts |= {f"plant: {fact}" for fact in _from_plant(version, folder / "plant")}
    return Surface(version.package, facts, {n: each["required"] for n, each in commands.items()})


def documented_warnings(package):
    """The hyphenated codes that a version's manual names."""
    manual = "".join(page.read_text(encoding="utf-8") for page in package.glob("docs/*.md"))
    return sorted(set(re.findall(r"`([a-z]+(?:-[a-z]+)+)`", manual)))


def breaches(old, new):
    """Each way in which a program written against `old` could fail on `new`."""
    found = [
        f"gone: {fact}"
        for fact in sorted(old.facts - new.facts)
        if re.sub("takes the word .*", "takes any text", fact) not in new.facts
    ]
    for name in old.required.keys() & new.required.keys():
        added = set(new.required[name]) - set(old.required[name])
        found += [f"now required: deltarec {name} {word}" for word in added]
    return found + sorted(set(_changed_signatures(_load(old.package), _load(new.package))))


def _load(package):
    """From a copy, since a checkout also holds tests and need not be named deltarec."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, "deltarec")
        for marker in package.glob("*/__init__.py"):
            shutil.copytree(marker.parent, copy / marker.parent.name, ignore=_NO_BYTECODE)
        (copy / "__init__.py").touch()
        root = griffe.load("deltarec", search_paths=[folder], try_relative_path=False)
    return root.modules_collection


def _changed_signatures(old, new):
    """Names are followed to where they are defined, so their modules are free to move."""
    for module in PUBLIC_MODULES:
        for name in set(old[module].exports) & set(new[module].exports):
            before, after = griffe.Module(module), griffe.Module(module)
            for holder, version in ((before, old), (after, new)):
                holder.members[name] = version[module].members[name].final_target
                holder.exports = [name]
            for change in griffe.find_breaking_changes(before, after):
                if change.kind not in NOT_FOR_GRIFFE:
                    parameter = getattr(change.old_value or change.new_value, "name", "")
                    yield f"{change.kind.value}: {module}.{name}: {change.obj.name} {parameter}"


def _from_campaign(version, folder):
    database = str(folder / "lab.db")
    seen, pages = scenario.play(version, folder, database)
    read = scenario.read(version, database)
    for where, document in (seen | read | scenario.tables(database)).items():
        yield from _fields(document, where)
    for name in ("export", "export --rejects"):
        yield from (f"{name} column {n} is {key}" for n, key in enumerate(read[name][0], 1))
    yield from _metrics(pages["/metrics"])
    for name, definition in json.loads(version.run("schema"))["$defs"].items():
        if name.endswith("Message"):
            yield from (f"schema {name}.{field}" for field in definition["properties"])
        elif name.islower():
            yield f"schema {name}"


def _from_plant(version, folder):
    folder.mkdir()
    database = str(folder / "lab.db")
    seen, pages = plant_scenario.play(version, folder, database)
    read = plant_scenario.read(version, database) | scenario.tables(database)
    read["plan"] = version.json("plan", "--weibull", 10, 700, "--require", 350, "--campaigns", 200)
    for where, document in (seen | read).items():
        if not _depends_on_timing(where):
            yield from _fields(document, where)
    for topic, messages in seen.items():
        if topic.endswith("/verdict"):
            for number, message in enumerate(messages, 1):
                yield from (f"{topic} {number}: {key} is {message.get(key)}" for key in JUDGED)
    yield f"setpoints {[value for value, _ in groupby(seen['topic plc/press/setpoint']) if value]}"
    yield from _metrics(pages["/metrics"])
    yield from version.ask("library_program", database)


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            yield f"metric {sample.name} is a {family.type} by {sorted(sample.labels)}"


def _from_table(version, folder):
    """Its strengths fall, and differ by lot and by rig."""
    strengths = np.random.default_rng(1).weibull(20, 200) * np.linspace(900, 500, 200)
    rows = [("value", "lot", "rig")]
    rows += [(round(value, 1), f"L{n // 100}", f"R{n // 100}") for n, value in enumerate(strengths)]
    table = folder / "strengths.xlsx"
    with xlsxwriter.Workbook(table) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    yield from _fields(version.json("analyze", table, "--delta", 50), "analyze TABLE")
    plan = version.json("plan", "--weibull", 10, 700, "-n", 100, "--campaigns", 200)
    yield from _fields(plan, "plan")
    yield from (f"analyze({k}=)" for k in version.ask("analyze_takes", table, ANALYZE_KEYWORDS))
    second = version.ask("analyze_takes", table, SECOND_KEYWORDS, {"require": 400})
    yield from (f"analyze({k}=)" for k in second)
    asked = ("delta", "monotone", "prior", "smooth", "test", "fit", "bound", "replicates")
    yield from version.ask("analysis_attributes", table, {k: ANALYZE_KEYWORDS[k] for k in asked})


def _fields(value, path):
    """The path and type of each field that has a value, and the codes among the values."""
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _fields(item, f"{path}.{key}")
            if key in FIELDS_WITH_CODES and item and not _depends_on_timing(path):
                yield f"{path}.{key} may be {item}"
    elif isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")
    elif value is not None:
        yield f"{path} is {'number' if type(value) in (int, float) else type(value).__name__}"


def _depends_on_timing(path):
    """Estimates are made when there is time, so which warnings they meet on the way varies."""
    return "/estimate" in path or path.startswith(("log other", "log estimate"))
