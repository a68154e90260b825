"""python -m benchmarks.paper [PART ...] [--figure FILE]"""

import argparse
from pathlib import Path

from .coverage import coverage
from .cross_check import cross_check
from .examples import bias, data, draw, increasing, intervals
from .rejection import rejection, rejection_open
from .smoothing import smoothing
from .speed import speed

PARTS = {
    part.__name__: part
    for part in (
        data,
        bias,
        intervals,
        increasing,
        rejection,
        rejection_open,
        cross_check,
        coverage,
        smoothing,
        speed,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    parser.add_argument("--figure", type=Path, help="also draw the paper's figures into this file")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)}; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        PARTS[name]()
    if arguments.figure:
        draw(arguments.figure)


main()
