"""Campaigns, or the lots or rigs within one, side by side."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from ..campaign.payloads.messages import encode
from ..campaign.rule import Direction
from ..campaign.vocabulary import Words, words_for
from ..common.caveat import Caveat
from ..estimators.arguments import Progress
from ..estimators.strength.assumptions.log_rank import LogRank
from ..estimators.strength.basis import Pair, lettered
from ..estimators.strength.comparison import CommonShape, compare_campaigns
from ..estimators.strength.ratios import Ratio
from .columns import ColumnDict
from .estimates.basis import basis_of, own_fit
from .model import Basis, Check
from .options import Options
from .sides import Compared, Side, Sides, side_noun


class Comparison(Struct, frozen=True, kw_only=True):
    """What `deltarec compare` found, with the fields of its JSON."""

    campaigns: list[Compared]
    weakest: str | None = None
    """The one that the test with no model shows to be weaker than the rest."""
    reference: str | None = None
    """The one that was named to compare with. It comes first in `campaigns`."""
    log_rank: LogRank | None
    common_shape: CommonShape | None
    difference: Check
    """The log-rank test with a p-value that holds however few the breaks."""
    by: str | None
    direction: Direction
    unit: str | None
    step: Decimal | None = None
    confidence: float
    method: str
    seed: int
    warnings: list[Caveat]

    @property
    def words(self) -> Words:
        return words_for(self.direction, self.step)

    @property
    def noun(self) -> str:
        """What one of the compared is called."""
        return side_noun(self.by)

    def to_json(self) -> bytes:
        return encode(self)

    def table(self) -> ColumnDict:
        """A row for each campaign, as a dict of columns for pandas or Polars."""
        rows = [_cells(each) for each in self.campaigns]
        return {name: [row[name] for row in rows] for name in rows[0]}


def compare_sides(sides: Sides, options: Options, progress: Progress | None = None) -> Comparison:
    """Test for a difference, size it by ratios, and give each side its basis values."""
    count, report = len(sides.each), progress or (lambda done, total: None)
    found = compare_campaigns(
        [side.observed for side in sides.each],
        [side.facts.campaign for side in sides.each],
        side_noun(sides.by),
        confidence=options.confidence,
        method=options.bound or "calibrated",
        words=sides.each[0].settings.rule.words,
        progress=lambda done, total: report(count * done // total, 2 * count),
        **options.bootstrap,
    )
    compared = []
    for number, side in enumerate(sides.each):
        ratios = {"ratio": found.ratios[number], "to_rest": found.to_rest[number]}
        basis = _basis(side, options)
        compared.append(replace(side.facts, basis=basis, scale=found.scales[number], **ratios))
        report(count + len(compared), 2 * count)
    rules = [side.settings.rule for side in sides.each]
    return Comparison(
        campaigns=compared,
        weakest=found.weakest,
        reference=sides.reference,
        log_rank=found.log_rank,
        common_shape=found.common_shape,
        difference=Check(found.equal.p_value, found.equal.reason),
        by=sides.by,
        direction=rules[0].direction,
        unit=next((rule.unit for rule in rules if rule.unit), None),
        step=rules[0].step if all(rule.step for rule in rules) else None,
        confidence=options.confidence,
        method=found.method,
        seed=options.seed,
        warnings=[*_model_warnings(found.common_shape, found.reason), *sides.warnings],
    )


def _basis(side: Side, options: Options) -> Basis | None:
    """One side's basis values, from a fit of its own."""
    if side.settings.rule.direction == "upper":
        return None
    return basis_of([side.observed], own_fit(side.observed, side.settings, options), side.settings)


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
    assumes = each.decision and each.decision.assumes
    cells: dict[str, object] = {
        "campaign": each.campaign,
        "started_at": each.started_at,
        "specimens": each.counts.specimens,
        "broken": each.counts.broken,
        "decision": each.decision and each.decision.state,
        "min_shape": assumes and float(assumes["min_shape"]),
    }
    for letter, value in lettered(each.basis or Pair(A=None, B=None)):
        cells[f"{letter.lower()}_basis"] = value and value.lower
        cells[f"{letter.lower()}_assumes"] = value and value.assumes
    for name, found in (("ratio", each.ratio), ("to_rest", each.to_rest)):
        ratio = found or Ratio(None, None, None)
        cells |= {name: ratio.estimate, f"{name}_lower": ratio.lower, f"{name}_upper": ratio.upper}
    return cells
