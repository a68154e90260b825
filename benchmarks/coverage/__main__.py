"""python -m benchmarks.coverage [PART ...] [--campaigns 2000] [--table FILE.csv]"""

import argparse
from pathlib import Path

from .basis import across_lots, fitted, model_free, settings, small, steps
from .counts import counts
from .decision import decision
from .margin import margin_gain, margin_risk, margin_shape
from .methods import POPULATIONS, methods
from .ratios import ratios, weak_lot

PARTS = {
    part.__name__: part
    for part in (
        *(methods, fitted, small, model_free, settings, across_lots, steps),
        *(decision, margin_risk, margin_gain, margin_shape, ratios, weak_lot, counts),
    )
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    parser.add_argument("--campaigns", type=int, default=2000, help="for each cell")
    parser.add_argument("--replicates", type=int, default=2000, help="of each bootstrap")
    parser.add_argument("--table", type=Path, help="real strengths to resample, in a value column")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ratio", type=float, help="in the part ratios, only rows with this truth")
    only = parser.add_argument_group("for the part methods")
    only.add_argument("--family", choices=POPULATIONS, default="weibull")
    only.add_argument("--specimens", type=int, nargs="+", default=[100, 480])
    only.add_argument("--delta", type=float, nargs="+", default=[50, 100])
    only.add_argument("--limit", type=float, help="the rig ignores δ and stops here, or at inf")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)}; choose from {', '.join(PARTS)}")
    for name in options.parts or PARTS:
        PARTS[name](options)


main()
