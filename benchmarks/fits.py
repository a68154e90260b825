"""Speed of the Weibull fit and of the product-limit curve, beside four other libraries.

    python -m benchmarks.fits

Every library gets the same ungrouped campaign. deltarec also finds likelihood bounds on B1, B5 and
B10; the others only fit, which favours them. A time is the least of several runs.
"""

import argparse
import time
import warnings

import lifelines
import numpy as np
import surpyval
from reliability.Fitters import Fit_Weibull_2P
from reliability.Nonparametric import KaplanMeier
from scipy import stats

from deltarec.estimators.failure_curve import product_limit
from deltarec.estimators.strength import apply_rule, fit_strength


def censored(values, broke):
    return stats.CensoredData.right_censored(values, ~broke)


def by_reliability(fitter, values, broke, **options):
    return fitter(
        failures=values[broke], right_censored=values[~broke], print_results=False, **options
    )


# Each returns the Weibull shape or the survival curve, to show that they agree.
FITS = {
    "deltarec": lambda v, b: fit_strength(v, b, method="likelihood").parameters["shape"],
    "SurPyval": lambda v, b: surpyval.Weibull.fit(v, c=(~b).astype(int)).params[1],
    "lifelines": lambda v, b: lifelines.WeibullFitter().fit(v, b).rho_,
    "reliability": lambda v, b: (
        by_reliability(Fit_Weibull_2P, v, b, show_probability_plot=False).beta
    ),
    "SciPy": lambda v, b: stats.weibull_min.fit(censored(v, b), floc=0)[0],
}
CURVES = {
    "deltarec": lambda v, b: 1 - product_limit(v, b).failure_probability,
    "SurPyval": lambda v, b: surpyval.KaplanMeier.fit(v, c=(~b).astype(int)).R,
    "lifelines": lambda v, b: lifelines.KaplanMeierFitter().fit(v, b).survival_function_,
    "reliability": lambda v, b: by_reliability(KaplanMeier, v, b, show_plot=False).KM,
    "SciPy": lambda v, b: stats.ecdf(censored(v, b)).sf.probabilities,
}


def least_time(function, data, seconds):
    """The shape or one point of the curve, and the least processor time of repeated runs."""
    times = []
    while sum(times) < seconds:
        start = time.process_time()
        answer = function(*data)
        times.append(time.process_time() - start)
    return np.median(np.unique(np.round(answer, 9))[:7]), min(times)


def compare(title, contestants, data, goal, seconds):
    print(f"\n{title}")
    times = {}
    for name, function in contestants.items():
        answer, times[name] = least_time(function, data, seconds)
        print(f"  {name:12}{1000 * times[name]:12.3f} ms   answer {answer:.5f}", flush=True)
    ours = times.pop("deltarec")
    rival = min(times, key=times.get)
    ratio = times[rival] / ours
    print(
        f"  {ratio:.1f} times {rival}'s speed; goal {goal}: {'met' if ratio >= goal else 'MISSED'}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--specimens", type=int, nargs="+", default=[480, 100_000])
    parser.add_argument("--seconds", type=float, default=1, help="for each library")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # the other libraries remark on the heavy censoring
    for specimens in options.specimens:
        data = apply_rule(700 * np.random.default_rng(1).weibull(10, specimens), delta=100)
        size = f"{specimens:,} specimens, {data.broke.sum()} broken"
        compare(f"Weibull fit, {size}", FITS, data, 10, options.seconds)
        compare(f"Product-limit curve, {size}", CURVES, data, 1, options.seconds)


if __name__ == "__main__":
    main()
