"""The paper's two data sets. Both are upper sequences, in the order observed."""

import csv
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

from ...arguments import check_choice

_PAPER = "as printed by Alcalde, Lafuente, López, Maldonado and Sanz (2025), arXiv:2504.01836"
_ORIGIN_AND_SOURCE = {
    "defects": (1, "Items seen until a defective one: Xie and Goh (1993), Table III"),
    "earthquakes": (
        0,
        "Earthquakes of magnitude 7.5 or more per year, 1950–2023: United States Geological Survey",
    ),
}


@dataclass(frozen=True)
class Example:
    values: tuple[int, ...]
    origin: int
    credit: str


def load_example(name: Literal["defects", "earthquakes"]) -> Example:
    """One of the paper's data sets, with its smallest possible value and its credit."""
    check_choice(name, "name", *_ORIGIN_AND_SOURCE)
    origin, source = _ORIGIN_AND_SOURCE[name]
    lines = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8").splitlines()
    values = tuple(int(row["value"]) for row in csv.DictReader(lines))
    return Example(values, origin, f"{source}, {_PAPER}")
