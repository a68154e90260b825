"""Populations of strengths, most of them not Weibull. W(b) is a unit Weibull of shape b."""

import csv
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats


@dataclass(frozen=True)
class Population:
    draw: Callable[[np.random.Generator, int], np.ndarray]
    survival: Callable[[float], float]

    def quantile(self, p):
        return optimize.brentq(lambda x: 1 - self.survival(x) - p, 1, 2000)


def weibull(scale, shape):
    return Population(
        lambda rng, n: scale * rng.weibull(shape, n), lambda x: np.exp(-((x / scale) ** shape))
    )


def weaker_of(one, other):
    return Population(
        lambda rng, n: np.minimum(one.draw(rng, n), other.draw(rng, n)),
        lambda x: one.survival(x) * other.survival(x),
    )


def mixture(usual, odd, share):
    return Population(
        lambda rng, n: np.where(rng.random(n) < share, odd.draw(rng, n), usual.draw(rng, n)),
        lambda x: share * odd.survival(x) + (1 - share) * usual.survival(x),
    )


def log_student(median, spread, df):
    return Population(
        lambda rng, n: median * np.exp(spread * rng.standard_t(df, n)),
        lambda x: stats.t.sf(np.log(x / median) / spread, df),
    )


def resampled(path, jitter=3):
    with path.open(newline="", encoding="utf-8") as file:
        values = np.array([float(row["value"]) for row in csv.DictReader(file)])
    return Population(
        lambda rng, n: rng.choice(values, n) + rng.normal(0, jitter, n),
        lambda x: stats.norm.sf(x, values, jitter).mean(),
    )


WEIBULL = weibull(700, 10)


def populations(table):
    """`table` is the path of a CSV of real strengths, in a `value` column, or None."""
    sound = weibull(700, 15)
    return {
        "Weibull": WEIBULL,
        "two flaws": weaker_of(weibull(700, 20), weibull(1800, 3.5)),
        "rare flaw": mixture(sound, weaker_of(sound, weibull(560, 5)), 0.03),
        "weak batch": mixture(weibull(700, 20), weibull(520, 25), 0.12),
        "heavy tails": log_student(660, 0.06, 4),
        **({table.stem: resampled(table)} if table else {}),
    }
