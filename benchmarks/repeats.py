"""How often `repeated-data` and `groups-pooled` fire on clean data, and how often on a true fault.

python -m benchmarks.repeats [--campaigns 1000] [--sizes 20 45 380] [--only repeats | groups]
"""

import argparse
from decimal import Decimal
from functools import cache, reduce

import numpy as np

from deltarec.campaign.repeats import Repeats, repeat_between
from deltarec.campaign.result import Result
from deltarec.cli.bench.follow import GROWTH
from deltarec.estimators.strength import apply_rule
from deltarec.tables.checks.groups import pooled_groups
from deltarec.tables.model import LabelColumn, Table

POOL = 10


def strengths(rng, n, step=0.1):
    return np.ceil(700 * rng.weibull(10, n) / step) * step


def under_rule(step, delta=50):
    return lambda rng, n: apply_rule(strengths(rng, n, step), delta)


def all_broken(step, unit=1):
    return lambda rng, n: (strengths(rng, n, step) * unit, np.ones(n, bool))


def sorted_steps(rng, n):
    return np.sort(strengths(rng, n, 12.5))[::-1], np.ones(n, bool)


def drops(rng, n):
    return rng.geometric(0.5, n), np.ones(n, bool)


def proof_load(load, step=0.1, overshoot=0):
    def lot(rng, n):
        own = strengths(rng, n, step)
        peaks = load + 0.1 * rng.integers(0, overshoot + 1, n)
        return np.where(own <= load, own, peaks), own <= load

    return lot


def staircase(rng, n):
    """Each specimen gets one load: a step lower after a break, and a step higher otherwise."""
    loads = [700]
    for strength in (own := strengths(rng, n)):
        loads.append(loads[-1] + (-50 if strength <= loads[-1] else 50))
    return np.array(loads[:-1]), own <= loads[:-1]


LOTS = {
    "the rule, to 0.1": under_rule(0.1),
    "the rule, steps of 10": under_rule(10),
    "the rule, steps of 50": under_rule(50),
    "the rule, steps of 50, δ 100": under_rule(50, 100),
    "all broken, to 0.1": all_broken(0.1),
    "all broken, steps of 25": all_broken(25),
    "all broken, steps of 100, × 9.81": all_broken(100, 9.81),
    "all broken, steps of 12.5, sorted": sorted_steps,
    "drops, half fail at each": drops,
    "staircase, steps of 50": staircase,
    "proof load that 3% fail, steps of 50": proof_load(500, 50),
    "all survive, at one value": proof_load(200),
    "all survive, at 10 values": proof_load(200, overshoot=9),
}
GROUPED = (
    "the rule, to 0.1",
    "the rule, steps of 50",
    "all broken, to 0.1",
    "all broken, steps of 100, × 9.81",
    "all survive, at 10 values",
)


@cache
def result(value, broke):
    return Result("A", Decimal(f"{value:.2f}"), broke)


def results(lot):
    return list(map(result, *(column.tolist() for column in lot)))


def read(rows, earlier=None):
    return reduce(Repeats.with_result, rows, earlier or Repeats())


def repeat_rates(lot, rng, n, campaigns):
    """The shares warned: of clean campaigns, of clean pools, and of files that are read twice."""
    files = [results(lot(rng, n)) for _ in range(campaigns)]
    clean = [read(rows) for rows in files]
    pools = (rng.choice(campaigns, POOL, replace=False) for _ in range(campaigns // 2))
    pooled = [repeat_between({i: clean[i] for i in pool}) for pool in pools]
    twice = [read(rows, first).warning for rows, first in zip(files[:200], clean, strict=False)]
    found = ([each.warning for each in clean], pooled, twice)
    return [np.mean(list(map(bool, warnings))) for warnings in found]


def warns_of_groups(values, broke, labels):
    columns = [
        LabelColumn(name, name, dict(enumerate(map(str, x.tolist())))) for name, x in labels.items()
    ]
    table = Table(
        results((values, broke)),
        range(len(values)),
        False,
        None,
        {},
        (),
        label_columns=tuple(columns),
    )
    return any(pooled_groups(table, broke))


def one_column(rng, lot, n):
    return warns_of_groups(*lot(rng, n), {"condition": np.arange(n) % 3})


def three_columns(rng, lot, n):
    order = np.arange(n)
    labels = {"shift": order * 2 // n, "cavity": order % 6, "operator": rng.integers(0, 3, n)}
    return warns_of_groups(*lot(rng, n), labels)


def followed(rng, lot, n):
    """Looked at as often as `import --follow` does while the file grows."""
    (values, broke), labels = lot(rng, n), np.arange(n) % 3
    ends = [end for power in range(9) if (end := 9 * GROWTH**power) <= n]
    return any(warns_of_groups(values[:e], broke[:e], {"condition": labels[:e]}) for e in ends)


def weak_group(rng, n):
    labels = np.arange(n) % 3
    values = strengths(rng, n) * np.where(labels, 1, 0.8)
    return warns_of_groups(values, np.ones(n, bool), {"condition": labels})


def print_row(name, shares):
    print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


def repeats(campaigns, sizes, rng):
    print(f"repeated-data: clean, a clean pool of {POOL}, read twice; each at {sizes} specimens")
    for name, lot in LOTS.items():
        print_row(name, np.transpose([repeat_rates(lot, rng, n, campaigns) for n in sizes]).flat)


def groups(campaigns, sizes, rng):
    print(f"groups-pooled: one column, three columns, followed; each at {sizes} specimens")
    tries = range(campaigns)
    for name in GROUPED:
        cells = [(way, n) for way in (one_column, three_columns, followed) for n in sizes]
        print_row(name, [np.mean([way(rng, LOTS[name], n) for _ in tries]) for way, n in cells])
    print_row("a group 20% weaker", [np.mean([weak_group(rng, n) for _ in tries]) for n in sizes])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--campaigns", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 45, 380])
    parser.add_argument("--only", choices=["repeats", "groups"])
    options = parser.parse_args()
    for part in (repeats, groups):
        if options.only in (None, part.__name__):
            part(options.campaigns, options.sizes, np.random.default_rng(0))


if __name__ == "__main__":
    main()
