"""Campaigns, or the lots or rigs within one, side by side."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ..campaign.payloads.messages import encode
from ..campaign.rule import Direction
from ..common.caveat import Caveat
from ..common.errors import InputError
from ..common.text import excerpt, plural
from ..config.settings import CampaignSettings
from ..estimators.arguments import Progress
from ..estimators.strength import FitError, StrengthFit
from ..estimators.strength.assumptions.log_rank import LogRank
from ..estimators.strength.basis import A_SHARE, B_SHARE, CONFIDENCE, BasisValue, basis_values
from ..estimators.strength.campaign import ObservedCampaign
from ..estimators.strength.comparison import CommonShape, Ratio, compare_campaigns
from ..estimators.strength.distribution_free import specimens_needed
from ..estimators.strength.fitting.fit import fit_campaigns
from .columns import ColumnDict
from .data_warnings import data_warnings
from .estimates.checks import group_codes
from .estimates.strength import observed_campaign
from .model import Answer, Check, Tested, Totals
from .options import GroupKind, Options
from .sources.observations import Observations
from .sources.pool import check_alike
from .sources.source import (
    FileSource,
    Request,
    Source,
    TableSource,
    check_distinct,
    in_order_of_date,
    open_source,
    open_sources,
)
from .study import answer_of, campaign_totals, tested


class Compared(Struct, frozen=True, kw_only=True):
    campaign: str
    """Or the lot, or the rig."""
    started_at: str | None = None
    counts: Totals | Tested
    basis: dict[str, BasisValue | None] | None = None
    decision: Answer | None = None
    ratio: Ratio | None = None
    scale: float | None = None
    """Its Weibull scale at the common shape."""


class Comparison(Struct, frozen=True, kw_only=True):
    """It has the fields of the JSON of `deltarec compare`."""

    campaigns: list[Compared]
    log_rank: LogRank | None
    common_shape: CommonShape | None
    difference: Check
    """The log-rank test with a p-value that holds however few the breaks."""
    by: GroupKind | None
    direction: Direction
    unit: str | None
    confidence: float
    method: str
    seed: int
    warnings: list[Caveat]

    def to_json(self) -> bytes:
        return encode(self)

    def table(self) -> ColumnDict:
        """A row for each campaign, as a dict of columns for pandas or Polars."""
        rows = [_cells(each) for each in self.campaigns]
        return {name: [row[name] for row in rows] for name in rows[0]}


@dataclass(frozen=True)
class Side:
    """One of the campaigns or groups, before it is compared."""

    facts: Compared
    observed: ObservedCampaign
    settings: CampaignSettings


@dataclass(frozen=True)
class Sides:
    each: list[Side]
    by: GroupKind | None
    warnings: list[Caveat]


def read_sides(
    requests: Sequence[Request], campaigns: Sequence[str] = (), by: GroupKind | None = None
) -> Sides:
    """`campaigns` chooses among all that the sources hold, and sets their order."""
    check_distinct(campaigns)
    if by is None:
        return _campaign_sides(requests, campaigns)
    if len(requests) != 1:
        raise InputError(f"--by compares the {by}s within one source; give only that one")
    if requests[0].overrides.require is not None:
        raise InputError(
            "a requirement is decided for a whole campaign; leave out --require or --by"
        )
    with open_source(replace(requests[0], campaign=tuple(campaigns))) as source:
        return _group_sides(source.observations(), by)


def compare_sides(sides: Sides, options: Options, progress: Progress | None = None) -> Comparison:
    count, report = len(sides.each), progress or (lambda done, total: None)
    found = compare_campaigns(
        [side.observed for side in sides.each],
        [side.facts.campaign for side in sides.each],
        sides.by or "campaign",
        confidence=options.confidence,
        method=options.bound or "calibrated",
        progress=lambda done, total: report(count * done // total, 2 * count),
        **options.bootstrap,
    )
    compared = []
    for side, ratio, scale in zip(sides.each, found.ratios, found.scales, strict=True):
        compared.append(replace(side.facts, basis=_basis(side, options), ratio=ratio, scale=scale))
        report(count + len(compared), 2 * count)
    rules = [side.settings.rule for side in sides.each]
    return Comparison(
        campaigns=compared,
        log_rank=found.log_rank,
        common_shape=found.common_shape,
        difference=Check(found.equal.p_value, found.equal.reason),
        by=sides.by,
        direction=rules[0].direction,
        unit=next((rule.unit for rule in rules if rule.unit), None),
        confidence=options.confidence,
        method=found.method,
        seed=options.seed,
        warnings=[*_model_warnings(found.common_shape, found.reason), *sides.warnings],
    )


def _campaign_sides(requests: Sequence[Request], wanted: Sequence[str]) -> Sides:
    sides, warnings, read = [], list[Caveat](), []
    with ExitStack() as stack:
        found = [
            (_name(source, request, number), source)
            for number, request in enumerate(requests, 1)
            for source in in_order_of_date(stack.enter_context(open_sources(request)))
        ]
        for name, source in _chosen(_by_name(found), wanted).items():
            read.append(observations := replace(source.observations(), campaign=name))
            arrays = observations.running_counts.arrays()
            totals = campaign_totals(observations, arrays)
            decision = answer_of(observations.state, totals)
            facts = Compared(
                campaign=name, started_at=source.started_at(), counts=totals, decision=decision
            )
            sides.append(Side(facts, observed_campaign(arrays), observations.settings))
            warnings += (
                replace(warning, message=f"In {name}: {warning.message}")
                for warning in data_warnings(observations, totals)
            )
    return Sides(sides, None, [*check_alike(read), *warnings])


def _name(source: Source, request: Request, number: int) -> str:
    """Unless the request names it, a table is named by its file and a frame by its number."""
    if request.campaigns or not isinstance(source, TableSource):
        return source.campaign
    return Path(source.label).stem if isinstance(source, FileSource) else str(number)


def _by_name(found: Sequence[tuple[str, Source]]) -> dict[str, Source]:
    """Where two have one name, each says where it is from."""
    times, named = Counter(name for name, _ in found), {}
    for name, source in found:
        if times[name] > 1:
            name = source.label if isinstance(source, FileSource) else f"{name} ({source.label})"
        if name in named:
            raise InputError(f"{source.label} is given twice; give each source once")
        named[name] = source
    return named


def _chosen(named: dict[str, Source], wanted: Sequence[str]) -> dict[str, Source]:
    for name in wanted:
        if name not in named:
            likely = ", ".join(get_close_matches(name, named, n=10, cutoff=0))
            raise InputError(
                f"there is no campaign {excerpt(name)}; give --campaign with one of {likely}"
            )
    if len(wanted or named) < 2:
        raise InputError(
            "a comparison needs at least two campaigns; give more, or compare the groups within "
            "one with --by lot or --by rig"
        )
    return {name: named[name] for name in wanted or named}


def _group_sides(observations: Observations, by: GroupKind) -> Sides:
    arrays = observations.running_counts.arrays()
    names, codes = group_codes(arrays, by)
    if len(names) < 2:
        raise InputError(
            f"{excerpt(observations.campaign)} has results from {plural(len(names), by)}, and a "
            f'comparison needs two; give each result its "{by}"'
        )
    sides = []
    for code, name in enumerate(names):
        own = arrays.take(codes == code)
        facts = Compared(campaign=name, counts=tested(own))
        sides.append(Side(facts, observed_campaign(own), observations.settings))
    totals = campaign_totals(observations, arrays)
    undecided = replace(observations, state=replace(observations.state, decision=None))
    warnings = list(data_warnings(undecided, totals))
    if unlabelled := int(np.sum(codes < 0)):
        message = f"{plural(unlabelled, 'specimen')} with no {by} left out."
        warnings.append(Caveat("unlabelled", message))
    return Sides(sides, by, warnings)


def _basis(side: Side, options: Options) -> dict[str, BasisValue | None] | None:
    """Each from its own fit, as in its own report."""
    has_free_a = side.facts.counts.specimens >= specimens_needed(A_SHARE, CONFIDENCE)

    def fit() -> StrengthFit | None:
        try:
            return fit_campaigns(
                [side.observed],
                family=side.settings.fit or "weibull",
                p=(B_SHARE,) if has_free_a else (A_SHARE, B_SHARE),
                method=options.bound or side.settings.bound,
                **options.bootstrap,
            )
        except FitError:
            return None

    return basis_values([side.observed], fit) if side.settings.rule.direction == "lower" else None


def _model_warnings(shape: CommonShape | None, reason: str | None) -> Iterator[Caveat]:
    if reason:
        yield Caveat("no-ratio", f"There are no ratios: {reason}.")
    if shape and shape.p_value is not None and shape.p_value <= 0.05:
        yield Caveat(
            "shapes-differ",
            "The scatter differs too, so one ratio does not hold over the whole range. See the "
            "probability plot, and compare any basis values.",
        )


def _cells(each: Compared) -> dict[str, object]:
    basis, ratio = each.basis or {}, each.ratio or Ratio(None, None, None)
    cells: dict[str, object] = {
        "campaign": each.campaign,
        "started_at": each.started_at,
        "specimens": each.counts.specimens,
        "broken": each.counts.broken,
        "decision": each.decision and each.decision.state,
    }
    for letter in "AB":
        value = basis.get(letter)
        cells[f"{letter.lower()}_basis"] = value and value.lower
        cells[f"{letter.lower()}_assumes"] = value and value.assumes
    return cells | {"ratio": ratio.estimate, "ratio_lower": ratio.lower, "ratio_upper": ratio.upper}
