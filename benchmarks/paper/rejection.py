"""The paper's table of rejection rates: three records, random parameters, level 0.05."""

import numpy as np

from deltarec.estimators import Counts, InputError, goodness_of_fit, simulate_counts

from .table import counted, show

CAMPAIGNS = 1_000
REPLICATES = 199
PAPER = {
    ("geometric", "geometric"): (0.065, 0.064, 0.053),
    ("poisson", "poisson"): (0.056, 0.051, 0.045),
    ("geometric", "poisson"): (0.268, 0.393, 0.594),
    ("poisson", "geometric"): (0.302, 0.512, 0.599),
}


def campaign(truth: str, k: int, seed: int) -> Counts:
    rng = np.random.default_rng([k, seed])
    parameter = rng.uniform(0.01, 1) if truth == "geometric" else rng.gamma(2, 2)
    law = f"{truth}:{parameter}"
    return simulate_counts(law, k + 1, direction="upper", records=3, seed=seed)[0]


def p_values(truth: str, null: str, k: int) -> list[float]:
    """One for each campaign that is not refused for its trillions of near-records."""
    found = []
    for seed in counted(range(CAMPAIGNS), f"{truth} sample, {null} null, k = {k}"):
        try:
            test = goodness_of_fit(
                campaign(truth, k, seed),
                null,
                last_record="closed",
                replicates=REPLICATES,
                seed=CAMPAIGNS + seed,
            )
        except InputError:
            continue
        found.append(test.p_value)
    return found


def rejection() -> None:
    rows = []
    for (truth, null), printed in PAPER.items():
        for k, theirs in enumerate(printed, start=1):
            found = np.array(p_values(truth, null, k))
            rate = np.mean(found <= 0.05)
            error = np.sqrt(rate * (1 - rate) / found.size)
            rows.append(
                (truth, null, k, theirs, f"{rate:.3f} ± {error:.3f}", CAMPAIGNS - found.size)
            )
    show("Rejection rates", ("sample", "null", "k", "paper", "here", "refused"), rows)
