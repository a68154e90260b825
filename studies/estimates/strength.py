"""The parts of an analysis that use every specimen: the curve, the model, and the bounds."""

from collections.abc import Sequence

import numpy as np

from ...common.caveat import Caveat
from ...config.settings import CampaignSettings
from ...estimators.arguments import Progress
from ...estimators.failure_curve import ProductLimit, curve_of
from ...estimators.strength import FitError, StrengthFit, compare_families
from ...estimators.strength.campaign import ObservedCampaign
from ...estimators.strength.fitting.fit import fit_campaigns
from ...estimators.strength.sample import GroupedValues
from ..model import Fit, Step
from ..options import Options
from ..sources.running_counts import SpecimenArrays


def observed_campaign(arrays: SpecimenArrays) -> ObservedCampaign:
    return ObservedCampaign.of(arrays.values, arrays.broke, rules=arrays.rules)


def product_limit_of(sample: GroupedValues, confidence: float) -> ProductLimit:
    broke = sample.broken > 0
    events, at_risk = (each[broke].astype(np.int64) for each in (sample.broken, sample.at_risk))
    return curve_of(sample.values[broke], events, at_risk, confidence)


def failure_curve(sample: GroupedValues, confidence: float) -> list[Step]:
    curve = product_limit_of(sample, confidence)
    columns = (curve.values, curve.events, curve.at_risk, curve.failure_probability)
    rest = (curve.lower, curve.upper, curve.hazard)
    return [Step(*row) for row in zip(*(c.tolist() for c in (*columns, *rest)), strict=True)]


def strength_model(
    campaigns: Sequence[ObservedCampaign],
    arrays: SpecimenArrays,
    options: Options,
    settings: CampaignSettings,
    progress: Progress | None,
) -> tuple[StrengthFit | None, Fit | None, list[Caveat]]:
    """Fit the model that the options name. Returns it, its JSON, and its warnings."""
    assert options.fit is not None
    try:
        model = fit_campaigns(
            campaigns,
            family=options.fit,
            p=options.quantiles,
            confidence=options.confidence,
            method=options.bound or settings.bound,
            words=settings.rule.words,
            progress=progress,
            **options.bootstrap,
        )
        intervals = dict(model.intervals)
    except FitError as error:
        return None, None, [Caveat("no-fit", f"There is no fit: {error}.")]
    fit = Fit(
        model.family,
        dict(model.parameters),
        intervals,
        model.log_likelihood,
        model.aic,
        list(model.quantiles),
        list(compare_families(arrays.values, arrays.broke)),
        options.seed,
    )
    return model, fit, list(model.caveats)
