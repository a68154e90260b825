"""The parts of an analysis that use every specimen: the curve, the model, and the checks."""

from typing import Any

import numpy as np

from ..common.caveat import Caveat
from ..estimators import product_limit
from ..estimators.arguments import Progress
from ..estimators.strength import (
    AssumptionCheck,
    DistributionFreeBound,
    FitError,
    StrengthFit,
    check_groups,
    compare_families,
    distribution_free_bound,
    fit_strength,
)
from ..estimators.strength.drift import check_drift_from_breaks
from .model import Fit, Step
from .observations import Observations
from .options import Options
from .running_counts import Runs


def failure_curve(runs: Runs, confidence: float) -> list[Step]:
    if not runs.broke.any():
        return []
    curve = product_limit(runs.values, runs.broke, runs.counts, confidence)
    columns = (curve.values, curve.events, curve.at_risk, curve.failure_probability)
    rest = (curve.lower, curve.upper, curve.hazard)
    return [Step(*row) for row in zip(*(c.tolist() for c in (*columns, *rest)), strict=True)]


def model_free_bounds(
    observations: Observations, runs: Runs, options: Options
) -> list[DistributionFreeBound]:
    rule = observations.settings.rule
    target = rule.target(observations.state.record) if rule.direction == "lower" else None
    return [
        distribution_free_bound(
            runs.values, runs.broke, runs.counts, p=p, confidence=options.confidence, target=target
        )
        for p in options.quantiles
    ]


def strength_model(
    observations: Observations, runs: Runs, options: Options, progress: Progress | None
) -> tuple[StrengthFit | None, Fit | None, list[Caveat]]:
    assert options.fit is not None
    rule = observations.settings.rule
    replicates: dict[str, Any] = (
        {} if options.replicates is None else {"replicates": options.replicates}
    )
    try:
        model = fit_strength(
            runs.values,
            runs.broke,
            runs.counts,
            family=options.fit,
            p=options.quantiles,
            confidence=options.confidence,
            method=options.bound or observations.settings.bound,
            delta=rule.delta,
            max_stress=rule.max_stress,
            direction=rule.direction,
            seed=options.seed,
            progress=progress,
            **replicates,
        )
    except FitError as error:
        return None, None, [Caveat("no-fit", f"There is no strength model: {error}.")]
    fit = Fit(
        model.family,
        dict(model.parameters),
        model.log_likelihood,
        model.aic,
        list(model.quantiles),
        list(compare_families(runs.values, runs.broke, runs.counts)),
        options.seed,
    )
    return model, fit, list(model.caveats)


def assumption_checks(runs: Runs, *, running: bool) -> dict[str, AssumptionCheck]:
    # A running campaign is looked at after every specimen. At 5% a look, some 40% of steady
    # campaigns would be warned of drift at one time or another; at 0.5%, about 3% are.
    significance = 0.005 if running else 0.05
    broke, positions = runs.broke, runs.positions
    # Survivors count as far as they were really stressed, which may differ from the target.
    drift = check_drift_from_breaks(
        runs.values[broke],
        positions[broke],
        int(runs.counts.sum()),
        positions[~broke],
        runs.values[~broke],
        significance=significance,
    )
    lot, rig = _by_label(runs, "lot", 0, significance), _by_label(runs, "rig", 1, significance)
    return {"drift": drift, "lot": lot, "rig": rig}


def _by_label(runs: Runs, kind: str, part: int, significance: float) -> AssumptionCheck:
    """Compare the specimens that name a lot, or a rig."""
    names = sorted({name for label in runs.labels if (name := label[part]) is not None})
    if len(names) < 2:
        return AssumptionCheck(None, f"there is no second {kind} to compare")
    index: dict[str | None, int] = {name: number for number, name in enumerate(names)}
    codes = np.array([index.get(label[part], -1) for label in runs.labels])[runs.groups]
    named = codes >= 0
    rows = (runs.values[named], runs.broke[named], runs.counts[named])
    return check_groups(
        *rows, groups=codes[named], names=names, kind=kind, significance=significance
    )
