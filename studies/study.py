"""From observations to an analysis. The daemon and `deltarec analyze` both come through here."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import UNSET
from msgspec.structs import asdict, replace

from ..campaign.deciding.wording import decision_sentence
from ..campaign.state import CampaignState
from ..common.decimals import tidy
from ..estimators import Counts, TooManyLevelsError, chance_of_next_break
from ..estimators.arguments import Progress
from ..estimators.records.bayes import JEFFREYS
from ..estimators.strength import StrengthFit
from ..estimators.strength.basis import basis_values
from ..estimators.strength.campaign import pooled_sample
from ..estimators.strength.distribution_free import pooled_bound
from .columns import ColumnDict, TableName, columns_of
from .data_warnings import data_warnings
from .estimates import hazard
from .estimates.checks import assumption_checks
from .estimates.strength import failure_curve, observed_campaign, strength_model
from .model import Analysis, Answer, Check, DeltaChange, Estimate, Tested, Totals
from .options import Options
from .sources.observations import Observations
from .sources.running_counts import INCONCLUSIVE, NEAR_RECORD, RECORD, SpecimenArrays

if TYPE_CHECKING:
    from .sources.source import Source

LIVE_ROWS = 1000
"""A live estimate leaves out its lists of breaks once more than this many have broken."""

_DEFAULTS = Options()


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """An `analysis`, with what plots and reports need beside it.

    `analysis` and `table` are public.
    """

    analysis: Analysis
    observations: Observations
    options: Options
    arrays: SpecimenArrays
    model: StrengthFit | None
    source: "Source | None" = None
    """Where its specimens can be read again."""

    def table(self, name: TableName) -> ColumnDict:
        """`specimens`, `hazard`, `forward_hazard` or `failure_probability`, as a dict of columns.

        `pandas.DataFrame` and `polars.DataFrame` take it as it is. None is a missing value.
        """
        return columns_of(name, self.analysis, self.source)


def study(
    observations: Observations,
    options: Options = _DEFAULTS,
    *,
    live: bool = False,
    progress: Progress | None = None,
) -> Study:
    """With `live`, long lists are shortened or left out, so that the JSON stays small."""
    implied = "weibull" if options.bound else None
    options = replace(options, fit=options.fit or observations.settings.fit or implied)
    arrays, state = observations.running_counts.arrays(), observations.state
    rule = state.rule
    totals = campaign_totals(observations, arrays)
    counts = _counts(observations, arrays, live)
    single_k, on_k = hazard.single_k_counts(observations, arrays, counts, options)
    tabled = single_k if options.interval == "exact" else counts
    each_arrays = [part.running_counts.arrays() for part in observations.parts] or [arrays]
    campaigns, checks = (
        [*map(observed_campaign, each_arrays)],
        assumption_checks(observations, arrays),
    )
    warnings = [
        *data_warnings(observations, totals),
        *(check.caveat for check in checks.values() if check.caveat),
        *hazard.sparse_warning(counts),
        *hazard.smoothing_warning(tabled, options),
        *on_k,
    ]
    asked: dict[str, Any] = {}
    model = None
    if options.test is not None:
        asked["test"], caveats = hazard.test_of_fit(single_k, options, progress)
        warnings += caveats
    if options.fit is not None:
        bound = observations.settings.bound
        model, asked["fit"], caveats = strength_model(campaigns, arrays, options, bound, progress)
        warnings += caveats
    basis = forward = None
    if rule.direction == "lower":
        basis = basis_values(campaigns, lambda: model)
        forward = hazard.forward_table(observations, arrays, counts, options, live=live)
    brief = live and totals.broken > LIVE_ROWS
    analysis = Analysis(
        campaign=observations.campaign,
        pooled=[part.campaign for part in observations.parts],
        direction=rule.direction,
        delta=tidy(rule.delta),
        delta_changes=_delta_changes(arrays),
        resolution=tidy(counts.resolution),
        k=counts.k,
        unit=rule.unit,
        sequence=state.sequence,
        state=state.status,
        confidence=options.confidence,
        counts=totals,
        record=state.record,
        target=None if observations.parts else state.next_target,
        decision=answer_of(state, totals),
        basis=basis,
        delta_records=UNSET if brief else arrays.values[arrays.outcomes <= NEAR_RECORD].tolist(),
        hazard=hazard.hazard_table(tabled, options, progress),
        forward_hazard=forward,
        failure_probability=UNSET
        if brief
        else failure_curve(pooled_sample(campaigns), options.confidence),
        next_break=_next_break(observations, arrays, counts, options),
        distribution_free=[
            pooled_bound(campaigns, p, options.confidence) for p in options.quantiles
        ],
        checks={name: Check(check.p_value, check.reason) for name, check in checks.items()},
        warnings=warnings,
        **asked,
    )
    return Study(analysis, observations, options, arrays, model)


def answer_of(state: CampaignState, totals: Totals) -> Answer | None:
    if (decision := state.decision) is None:
        return None
    asked = decision.requirement
    return Answer(
        decision.state,
        stress=tidy(asked.stress),
        survive=tidy(asked.survive),
        confidence=tidy(asked.confidence),
        passed=decision.passed,
        failed=decision.failed,
        short=decision.short,
        rejected=decision.gate.rejected,
        more=decision.more,
        decided_at=decision.decided_at,
        specimens=asked.specimens,
        sentence=f"{decision_sentence(decision, state.rule.unit, totals.broken)}.",
    )


def campaign_totals(observations: Observations, arrays: SpecimenArrays) -> Totals:
    left_out = observations.left_out
    return Totals(
        **asdict(tested(arrays)),
        voided=left_out.voided,
        held=left_out.held,
        rejected=left_out.rejected,
        excluded=observations.running_counts.excluded,
    )


def tested(arrays: SpecimenArrays) -> Tested:
    by_outcome = np.bincount(arrays.outcomes, minlength=INCONCLUSIVE + 1).tolist()
    return Tested(
        specimens=sum(by_outcome),
        broken=int(arrays.broke.sum()),
        records=by_outcome[RECORD],
        delta_records=by_outcome[RECORD] + by_outcome[NEAR_RECORD],
        inconclusive=by_outcome[INCONCLUSIVE],
    )


def _delta_changes(arrays: SpecimenArrays) -> list[DeltaChange]:
    return [
        DeltaChange(after, tidy(old.delta), tidy(new.delta))
        for (_, old), (after, new) in pairwise(arrays.rules)
        if old.delta != new.delta
    ]


def _counts(observations: Observations, arrays: SpecimenArrays, live: bool) -> Counts:
    try:
        return hazard.level_counts(observations, arrays, live=live)
    except TooManyLevelsError as error:  # a false value is the likely cause
        found = (w for each in observations.campaigns for w in each.running_counts.suspects)
        suspects = "".join(f". {warning.message}" for warning in found)
        raise TooManyLevelsError(f"{error}{suspects}") from None


def _next_break(
    observations: Observations, arrays: SpecimenArrays, counts: Counts, options: Options
) -> Estimate | None:
    state = observations.state
    target = None if state.closed or observations.parts else state.near_limit
    if target is None or not counts.events.any() or counts.sparse:
        return None
    limit, among = float(target), None
    inside = arrays.broke & (
        arrays.values < limit if counts.direction == "lower" else arrays.values > limit
    )
    if counts.direction == "lower" and state.rule.delta > min(observations.running_counts.deltas):
        # Under a smaller δ, a specimen may have been stopped before it could show this.
        far_enough = (arrays.limits >= limit) & (arrays.outcomes != INCONCLUSIVE)
        inside, among = inside & far_enough, int(far_enough.sum())
        if not among:
            return None
    prior = options.prior or JEFFREYS
    chance = chance_of_next_break(
        counts, prior, options.confidence, inside_target=int(inside.sum()), among=among
    )
    return Estimate(chance.probability, chance.lower, chance.upper)
