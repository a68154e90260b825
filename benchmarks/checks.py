"""How often the warnings of drift, of odd lots or rigs, and of a misfit tail are raised.

    python -m benchmarks.checks [--campaigns 2000] [--table FILE.csv --delta 2 5]

With --table, a CSV with a `value` column, it checks that file and shuffled copies instead.
"""

import argparse
import csv
import heapq
from pathlib import Path

import numpy as np

from deltarec.estimators.strength import (
    FitError,
    apply_rule,
    check_drift,
    check_groups,
    fit_strength,
)

SETTINGS = [(30, 50), (100, 50), (100, 100), (480, 50), (480, 100), (2000, 100), (100, None)]
LEVELS = (0.05, 0.01, 0.005, 0.001)


def weibull(rng, n):
    return 700 * rng.weibull(10, n)


def observe(strengths, delta):
    """With no δ, every specimen is broken."""
    return (
        (strengths, np.ones(len(strengths), bool))
        if delta is None
        else apply_rule(strengths, delta)
    )


def drift(values, broke):
    return check_drift(values, broke).caveat is not None


def misfit(values, broke):
    try:
        fit = fit_strength(values, broke, method="wald")
    except FitError:
        return False
    return any(caveat.code == "tail-misfit" for caveat in fit.caveats)


def groups_of(layout):
    def warns(values, broke):
        return check_groups(values, broke, groups=layout(len(values))).caveat is not None

    return warns


def blocks(count):
    return lambda n: np.arange(n) * count // n


def in_turn(count):
    return lambda n: np.arange(n) % count


def last_tenth(n):
    return np.arange(n) >= 0.9 * n


def changed(factor):
    return lambda rng, n: weibull(rng, n) * factor(n)


def flawed(rng, n):
    return weibull(rng, n) * np.where(rng.random(n) < 0.01, 0.5, 1)


STEADY = {
    "drift": (weibull, drift),
    "drift, values rounded to 20": (lambda rng, n: 20 * np.round(weibull(rng, n) / 20), drift),
    "2 lots in blocks": (weibull, groups_of(blocks(2))),
    "10 lots in blocks": (weibull, groups_of(blocks(10))),
    "a small last lot": (weibull, groups_of(last_tenth)),
    "2 rigs in turn": (weibull, groups_of(in_turn(2))),
    "5 rigs in turn": (weibull, groups_of(in_turn(5))),
    "tail misfit": (weibull, misfit),
}
FAULTY = {
    "strength falls 20%": (changed(lambda n: np.linspace(1, 0.8, n)), drift),
    "strength rises 20%": (changed(lambda n: np.linspace(1, 1.2, n)), drift),
    "second lot 15% weaker": (changed(lambda n: 1 - 0.15 * blocks(2)(n)), groups_of(blocks(2))),
    "first lot 15% weaker": (changed(lambda n: 0.85 + 0.15 * blocks(2)(n)), groups_of(blocks(2))),
    "one rig of 2 reads 15% low": (
        changed(lambda n: 1 - 0.15 * in_turn(2)(n)),
        groups_of(in_turn(2)),
    ),
    "1% flawed, at half strength": (flawed, misfit),
}


def print_row(*cells, head=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if head:
        print("|---" * len(cells) + "|")


def warning_rates(title, cases, campaigns, rng):
    print()
    print_row(title, *(f"{n}, δ {d}" if d else f"{n}, all broken" for n, d in SETTINGS), head=True)
    for name, (draw, warns) in cases.items():
        rates = (
            np.mean([warns(*observe(draw(rng, n), delta)) for _ in range(campaigns)])
            for n, delta in SETTINGS
        )
        print_row(name, *(f"{rate:.1%}" for rate in rates))


def repeated_looks(campaigns, rng, specimens=480, delta=50):
    """The smallest p-value of a steady campaign that is checked after every specimen."""
    lots, rigs = blocks(4)(specimens), in_turn(2)(specimens)
    checks = {
        "drift": check_drift,
        "4 lots in blocks": lambda v, b: check_groups(v, b, groups=lots[: len(v)]),
        "2 rigs in turn": lambda v, b: check_groups(v, b, groups=rigs[: len(v)]),
    }
    print()
    print_row(f"ever warned in {specimens} looks, δ {delta}", *LEVELS, head=True)
    for name, check in checks.items():
        least = []
        for _ in range(campaigns):
            values, broke = apply_rule(weibull(rng, specimens), delta)
            looks = (check(values[:n], broke[:n]).p_value for n in range(1, specimens + 1))
            least.append(min((p for p in looks if p is not None), default=1))
        print_row(name, *(f"{np.mean(np.array(least) <= level):.1%}" for level in LEVELS))


def at_once(strengths, delta, rigs):
    """Rigs share a campaign. Stress rises steadily, so a weaker specimen is reported sooner."""
    under_way, reported, record = [], [], np.inf

    def report():
        nonlocal record
        time, rig, value, broke = heapq.heappop(under_way)
        reported.append((value, broke, rig))
        record = min(record, value) if broke else record
        return time, rig

    for number, strength in enumerate(strengths):
        time, rig = (0, number) if number < rigs else report()
        value = min(strength, record + delta)
        heapq.heappush(under_way, (time + value, rig, value, strength <= record + delta))
    while under_way:
        report()
    return map(np.array, zip(*reported, strict=True))


def many_rigs(campaigns, rng, rigs=20, delta=50, sizes=(60, 200, 480)):
    rates = []
    for n in sizes:
        runs = (at_once(weibull(rng, n), delta, rigs) for _ in range(campaigns))
        checks = [(check_drift(v, b, rigs=rig), check_drift(v, b)) for v, b, rig in runs]
        rates.append(np.mean([[bool(check.caveat) for check in pair] for pair in checks], axis=0))
    print()
    print_row(f"false drift, {rigs} rigs at once, δ {delta}", *sizes, head=True)
    for name, column in zip(
        ("results name their rig", "they do not"), np.transpose(rates), strict=True
    ):
        print_row(name, *(f"{rate:.1%}" for rate in column))


def shuffles(path, deltas, campaigns, rng):
    with path.open(newline="", encoding="utf-8") as file:
        strengths = np.array([float(row["value"]) for row in csv.DictReader(file)])
    print()
    print_row(path.name, "broken", "p-value of drift", "shuffled copies warned", head=True)
    for delta in (None, *deltas):
        values, broke = observe(strengths, delta)
        rate = np.mean(
            [drift(*observe(rng.permutation(strengths), delta)) for _ in range(campaigns)]
        )
        check = check_drift(values, broke)
        verdict = check.reason or f"{check.p_value:.2g}"
        print_row(f"δ {delta:g}" if delta else "all broken", broke.sum(), verdict, f"{rate:.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--campaigns", type=int, default=2000, help="a quarter for repeated looks")
    parser.add_argument("--table", type=Path)
    parser.add_argument("--delta", type=float, nargs="*", default=[], help="for --table")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    if options.table:
        shuffles(options.table, options.delta, options.campaigns, rng)
        return
    warning_rates("nothing wrong", STEADY, options.campaigns, rng)
    warning_rates("fault", FAULTY, options.campaigns, rng)
    repeated_looks(max(1, options.campaigns // 4), rng)
    many_rigs(options.campaigns, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
