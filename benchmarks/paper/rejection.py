"""The paper's table of rejection rates: three records, random parameters, level 0.05."""

from collections.abc import Callable
from functools import partial

import numpy as np

from deltarec.estimators import Counts, InputError, goodness_of_fit, simulate_counts
from deltarec.estimators.records.batch import SampleBatch
from deltarec.estimators.records.families import read_family
from deltarec.estimators.records.fitting import fit_observed, named
from deltarec.estimators.records.likelihood import Likelihood
from deltarec.estimators.records.newton import maximise
from deltarec.estimators.records.sampler import Sampler

from .table import counted, show

CAMPAIGNS = 1_000
RECORDS = 3
REPLICATES = 199
PAPER = {
    ("geometric", "geometric"): (0.065, 0.064, 0.053),
    ("poisson", "poisson"): (0.056, 0.051, 0.045),
    ("geometric", "poisson"): (0.268, 0.393, 0.594),
    ("poisson", "geometric"): (0.302, 0.512, 0.599),
}

Test = Callable[[Counts, str, int], float]


def campaign(truth: str, k: int, gamma_scale: float, seed: int) -> Counts:
    rng = np.random.default_rng([k, seed])
    parameter = rng.uniform(0.01, 1) if truth == "geometric" else rng.gamma(2, gamma_scale)
    law = f"{truth}:{parameter}"
    return simulate_counts(law, k + 1, direction="upper", records=RECORDS, seed=seed)[0]


def closed_test(counts: Counts, null: str, seed: int) -> float:
    test = goodness_of_fit(counts, null, last_record="closed", replicates=REPLICATES, seed=seed)
    return test.p_value


def open_test(counts: Counts, null: str, seed: int) -> float:
    """Closed samples, scored by the open likelihood: a pairing that the library does not offer."""
    family, observed = read_family(null, counts.origin)[0], SampleBatch.of(counts)
    free, height = fit_observed(counts, family, closed=False)
    excess = observed.max_log_likelihoods(closed=False)[0] - height
    fitted, rng = family.distribution(**named(family, free)), np.random.default_rng(seed)
    extreme = 0
    for batch in Sampler(fitted, observed.axis, counts.k, True, RECORDS, rng).batches(REPLICATES):
        objective = partial(Likelihood.of(batch, closed=False).at, family)
        _, heights = maximise(objective, np.tile(free, (batch.size, 1)))
        extreme += np.sum(batch.max_log_likelihoods(closed=False) - heights >= excess - 1e-7)
    return (1 + extreme) / (REPLICATES + 1)


def p_values(test: Test, truth: str, null: str, k: int, gamma_scale: float) -> list[float]:
    """One for each campaign that is not refused for its trillions of near-records."""
    found = []
    for seed in counted(range(CAMPAIGNS), f"{truth} sample, {null} null, k = {k}"):
        try:
            found.append(test(campaign(truth, k, gamma_scale, seed), null, CAMPAIGNS + seed))
        except InputError:
            continue
    return found


def rates(title: str, test: Test, gamma_scale: float) -> None:
    rows = []
    for (truth, null), printed in PAPER.items():
        for k, theirs in enumerate(printed, start=1):
            found = np.array(p_values(test, truth, null, k, gamma_scale))
            rate = np.mean(found <= 0.05)
            error = np.sqrt(rate * (1 - rate) / found.size)
            rows.append(
                (truth, null, k, theirs, f"{rate:.3f} ± {error:.3f}", CAMPAIGNS - found.size)
            )
    show(title, ("sample", "null", "k", "paper", "here", "refused"), rows)


def rejection() -> None:
    rates("Rejection rates, as the paper describes them", closed_test, gamma_scale=2)


def rejection_open() -> None:
    rates("Rejection rates with the open likelihood and a Gamma of rate 2", open_test, 0.5)
