"""From observations to an analysis. The daemon and `deltarec analyze` both come through here."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from msgspec import UNSET
from msgspec.structs import asdict, replace

from ..campaign.deciding.wording import decision_sentence
from ..common.caveat import Caveat
from ..common.decimals import tidy
from ..estimators import Counts, TooManyLevelsError, chance_of_next_break
from ..estimators.arguments import Progress
from ..estimators.records.bayes import JEFFREYS
from ..estimators.strength import AssumptionCheck, StrengthFit
from ..estimators.strength.campaign import pooled_sample
from ..estimators.strength.distribution_free import pooled_bound
from ..estimators.strength.least_shape import suggested_min_shape
from ..estimators.strength.sample import read_probabilities
from .columns import ColumnDict, TableName, columns_of
from .data_warnings import data_warnings
from .estimates import hazard
from .estimates.basis import basis_of, with_lots
from .estimates.checks import assumption_checks
from .estimates.shape import shape_warnings
from .estimates.strength import failure_curve, observed_campaign, strength_model
from .model import Analysis, Answer, Check, DeltaChange, Estimate, Tested, Totals, WithoutModel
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
    """Estimate all that the options ask for, with the decision and the warnings.

    With `live`, long lists are shortened or left out, so that the JSON stays small.
    """
    implied = "weibull" if options.bound else None
    options = replace(options, fit=options.fit or observations.settings.fit or implied)
    arrays = observations.running_counts.arrays()
    totals, checks = campaign_totals(observations, arrays), assumption_checks(observations, arrays)
    by_level = _by_level(observations, arrays, options, live, progress)
    model, by_value = _by_value(observations, arrays, options, checks, progress, live=live)
    analysis = Analysis(
        **_standing(observations, arrays, totals),
        **by_level.fields,
        **by_value.fields,
        confidence=options.confidence,
        checks={name: Check(check.p_value, check.reason) for name, check in checks.items()},
        warnings=[
            *data_warnings(observations, totals),
            *(check.caveat for check in checks.values() if check.caveat),
            *by_level.warnings,
            *by_value.warnings,
        ],
    )
    return Study(analysis, observations, options, arrays, model)


class _Part(NamedTuple):
    """Some fields of an `Analysis`, with the warnings that they bring."""

    fields: dict[str, Any]
    warnings: list[Caveat]


def _standing(observations: Observations, arrays: SpecimenArrays, totals: Totals) -> dict[str, Any]:
    """The fields that need no estimate: the settings, the state and the decision."""
    state, rule = observations.state, observations.state.rule
    return {
        "campaign": observations.campaign,
        "pooled": [part.campaign for part in observations.parts],
        "direction": rule.direction,
        "delta": tidy(rule.delta),
        "delta_changes": _delta_changes(arrays),
        "step": rule.step and tidy(rule.step),
        "unit": rule.unit,
        "sequence": state.sequence,
        "state": state.status,
        "counts": totals,
        "record": state.record,
        "target": None if observations.parts else state.next_target,
        "decision": answer_of(observations, totals),
    }


def _by_level(
    observations: Observations,
    arrays: SpecimenArrays,
    options: Options,
    live: bool,
    progress: Progress | None,
) -> _Part:
    """The estimates from counts on levels: the hazards, and the test of fit."""
    counts = _counts(observations, arrays, live)
    single_k, on_k = hazard.single_k_counts(observations, arrays, counts, options)
    tabled = single_k if options.interval == "exact" else counts
    warnings = [*hazard.sparse_warning(counts), *hazard.smoothing_warning(tabled, options), *on_k]
    forward = None
    if counts.direction == "lower":
        forward = hazard.forward_table(observations, arrays, counts, options, live=live)
    fields: dict[str, Any] = {
        "resolution": tidy(counts.resolution),
        "k": counts.k,
        "hazard": hazard.hazard_table(tabled, options, progress),
        "forward_hazard": forward,
        "next_break": _next_break(observations, arrays, counts, options),
    }
    if options.test is not None:
        fields["test"], on_test = hazard.test_of_fit(single_k, options, progress)
        warnings += on_test
    return _Part(fields, warnings)


def _by_value(
    observations: Observations,
    arrays: SpecimenArrays,
    options: Options,
    checks: Mapping[str, AssumptionCheck],
    progress: Progress | None,
    *,
    live: bool,
) -> tuple[StrengthFit | None, _Part]:
    """The model, and the estimates from the exact values: the curve, the bounds and the fit."""
    settings, confidence = observations.settings, options.confidence
    parts = [part.running_counts.arrays() for part in observations.parts] or [arrays]
    campaigns = [observed_campaign(part) for part in parts]
    shares = read_probabilities(options.quantiles).tolist()
    fields: dict[str, Any] = {
        "distribution_free": [pooled_bound(campaigns, p, confidence) for p in shares],
        "delta_records": UNSET,
        "failure_probability": UNSET,
        "basis": None,
    }
    if not (live and arrays.broke.sum() > LIVE_ROWS):
        fields["delta_records"] = arrays.values[arrays.outcomes <= NEAR_RECORD].tolist()
        fields["failure_probability"] = failure_curve(pooled_sample(campaigns), confidence)
    model, warnings = None, list[Caveat]()
    if options.fit is not None:
        model, fields["fit"], warnings = strength_model(
            campaigns, arrays, options, settings, progress
        )
    if settings.rule.direction == "lower":
        basis = basis_of(campaigns, model, settings)
        fields["basis"] = with_lots(basis, observations, arrays, checks, options)
        fields["suggested_min_shape"] = model and suggested_min_shape(campaigns, model)
        warnings += shape_warnings(observations.state.decision, campaigns, model)
    return model, _Part(fields, warnings)


def answer_of(observations: Observations, totals: Totals) -> Answer | None:
    state = observations.state
    if (decision := state.decision) is None:
        return None
    asked, ordinary = decision.requirement, decision.without_model
    broken = None if state.rule.step else totals.broken  # or "failed" would have two meanings
    closed = state.closed and not observations.parts  # a pool can take in more campaigns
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
        sentence=f"{decision_sentence(decision, state.rule.unit, broken, closed=closed)}.",
        assumes=asked.assumes,
        evidence=decision.evidence,
        without_model=WithoutModel(ordinary.state, ordinary.more) if ordinary else None,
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
