"""The basis values of an analysis, by each method that its data allow."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...config.settings import CampaignSettings
from ...estimators.strength import AssumptionCheck, FitError, StrengthFit
from ...estimators.strength.basis import (
    SHARES,
    across_lots_pair,
    fitted_pair,
    mixed_pair,
    no_model_pair,
)
from ...estimators.strength.campaign import ObservedCampaign
from ...estimators.strength.fitting.fit import fit_campaigns
from ..model import Basis, WeakestLot
from ..options import Options
from ..sources.observations import Observations
from ..sources.running_counts import SpecimenArrays
from .checks import campaign_codes, group_codes
from .strength import observed_campaign


def basis_of(
    campaigns: Sequence[ObservedCampaign], fit: StrengthFit | None, settings: CampaignSettings
) -> Basis:
    """The basis values of these campaigns as one population, with no regard to lots."""
    specimens, step = sum(each.sample.specimens for each in campaigns), settings.rule.step
    return Basis(
        **mixed_pair(campaigns, fit),
        no_model=no_model_pair(campaigns, step),
        fitted=fitted_pair(fit, specimens, step),
        across_lots=None,
        weakest_lot=None,
    )


def with_lots(
    basis: Basis,
    observations: Observations,
    arrays: SpecimenArrays,
    checks: Mapping[str, AssumptionCheck],
    options: Options,
) -> Basis:
    """Add the figures across lots or, if there are none and lots differ, the weakest lot's."""
    settings, step = observations.settings, observations.settings.rule.step
    names, codes = group_codes(arrays, "lot")
    weakest = checks["lot"].weaker
    if observations.parts and (len(names) < 2 or (checks["campaign"].weaker and not weakest)):
        (names, codes), weakest = campaign_codes(observations), checks["campaign"].weaker

    def lot(code: int) -> ObservedCampaign:
        return observed_campaign(arrays.take(codes == code))

    # A specimen with no lot cannot be left out: it may be the weak one.
    if arrays.broke.all() and (codes >= 0).all():
        basis["across_lots"] = across_lots_pair([lot(n).sample for n in np.unique(codes)], step)
    if weakest is not None and basis["across_lots"] is None:
        own = lot(names.index(weakest))
        pair = no_model_pair([own], step)
        if options.fit and not pair["B"]:
            pair = fitted_pair(own_fit(own, settings, options), own.sample.specimens, step)
        basis["weakest_lot"] = WeakestLot(**pair, lot=weakest, specimens=own.sample.specimens)
    return basis


def own_fit(
    campaign: ObservedCampaign, settings: CampaignSettings, options: Options
) -> StrengthFit | None:
    """A fit to one lot or campaign alone, for its basis values. None if it cannot carry one."""
    try:
        return fit_campaigns(
            [campaign],
            family=options.fit or settings.fit or "weibull",
            p=list(SHARES.values()),
            method=options.bound or settings.bound,
            **options.bootstrap,
        )
    except FitError:
        return None
