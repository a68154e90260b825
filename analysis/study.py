"""From observations to an analysis. The daemon and `deltarec analyze` both come through here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from ..common.caveat import Caveat
from ..common.decimals import tidy
from ..common.text import plural
from ..estimators import Counts, TooManyLevelsError, chance_of_next_break
from ..estimators.arguments import Progress
from ..estimators.strength import StrengthFit
from .hazard import hazard_table, level_counts, smoothing_warning, test_of_fit
from .model import Analysis, Check, Estimate, Totals
from .observations import Observations, held_warning
from .options import Options
from .running_counts import INCONCLUSIVE, NEAR_RECORD, RECORD, Runs
from .strength import assumption_checks, failure_curve, model_free_bounds, strength_model

LIVE_ROWS = 1000
"""A live estimate leaves out its lists of breaks once more than this many have broken."""

_DEFAULTS = Options()


@dataclass(frozen=True, eq=False)
class Study:
    """An `analysis`, with what plots and reports need beside it. Only `analysis` is public."""

    analysis: Analysis
    observations: Observations
    options: Options
    runs: Runs
    model: StrengthFit | None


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
    runs, state = observations.running_counts.runs(), observations.state
    rule = state.rule
    totals = _totals(observations, runs)
    counts, warnings = _counts(observations, totals, live)
    warnings += smoothing_warning(counts, options)
    checks = assumption_checks(runs, running=observations.running)
    warnings += [check.caveat for check in checks.values() if check.caveat]
    asked: dict[str, Any] = {}
    model = None
    if options.test is not None:
        asked["test"], caveats = test_of_fit(counts, options, progress)
        warnings += caveats
    if options.fit is not None:
        model, asked["fit"], caveats = strength_model(observations, runs, options, progress)
        warnings += caveats
    brief = live and totals.broken > LIVE_ROWS
    analysis = Analysis(
        campaign=observations.campaign,
        direction=rule.direction,
        delta=tidy(rule.delta),
        resolution=tidy(counts.resolution),
        k=counts.k,
        unit=rule.unit,
        sequence=state.sequence,
        state=state.status,
        confidence=options.confidence,
        counts=totals,
        record=state.record,
        target=state.next_target,
        delta_records=UNSET if brief else runs.values[runs.outcomes <= NEAR_RECORD].tolist(),
        hazard=hazard_table(counts, options, progress),
        failure_probability=UNSET if brief else failure_curve(runs, options.confidence),
        next_break=_next_break(observations, runs, counts, options),
        distribution_free=model_free_bounds(observations, runs, options),
        checks={name: Check(check.p_value, check.reason) for name, check in checks.items()},
        warnings=[*_data_warnings(observations, totals), *warnings],
        **asked,
    )
    return Study(analysis, observations, options, runs, model)


def _totals(observations: Observations, runs: Runs) -> Totals:
    by_outcome = np.bincount(runs.outcomes, runs.counts, INCONCLUSIVE + 1).astype(int).tolist()
    left_out = observations.left_out
    return Totals(
        specimens=sum(by_outcome),
        broken=int(runs.broke.sum()),
        records=by_outcome[RECORD],
        delta_records=by_outcome[RECORD] + by_outcome[NEAR_RECORD],
        inconclusive=by_outcome[INCONCLUSIVE],
        voided=left_out.voided,
        held=left_out.held,
        rejected=left_out.rejected,
        excluded=observations.running_counts.excluded,
    )


def _counts(observations: Observations, totals: Totals, live: bool) -> tuple[Counts, list[Caveat]]:
    try:
        return level_counts(observations, totals, live=live)
    except TooManyLevelsError as error:  # a false value is the likely cause
        suspects = "".join(
            f". {warning.message}" for warning in observations.running_counts.suspects
        )
        raise TooManyLevelsError(f"{error}{suspects}") from None


def _next_break(
    observations: Observations, runs: Runs, counts: Counts, options: Options
) -> Estimate | None:
    target = observations.state.next_target
    if target is None or not counts.events.any() or counts.sparse:
        return None
    breaks = runs.values[runs.broke]
    inside = breaks < float(target) if counts.direction == "lower" else breaks > float(target)
    prior = options.prior or (0.5, 0.5)
    chance = chance_of_next_break(
        counts, prior, options.confidence, inside_target=int(inside.sum())
    )
    return Estimate(chance.probability, chance.lower, chance.upper)


def _data_warnings(observations: Observations, totals: Totals) -> list[Caveat]:
    warnings = [
        *held_warning(observations.left_out),
        *observations.running_counts.suspects,
        *observations.caveats,
    ]
    if totals.inconclusive:
        message = (
            f"{plural(totals.inconclusive, 'specimen')} inconclusive: stopped short of the target "
            "with no break that counts. Each is censored where it stopped, and may hide a "
            "δ-record. One that is still whole may be tested again under the same name."
        )
        warnings.append(Caveat("inconclusive", message))
    if not totals.broken:
        cause = "No specimen has broken" if totals.specimens else "There is no specimen yet"
        message = f"{cause}, so there is no record, no hazard and no failure probability."
        warnings.append(Caveat("no-breaks", message))
    return warnings
