"""Choosing the width of an analysis's levels, where δ may have changed or been narrowed."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from ...campaign.levels import default_resolution, divides, k_of
from ...campaign.rule import Rule
from ...config.settings import CampaignSettings


def analysis_resolution(
    asked: Decimal | None, own: Decimal | None, deltas: Sequence[Decimal]
) -> Decimal:
    """A width that divides the last δ: the flag's, the campaign's own or its step, or a default.

    The default is that of the smallest δ if it will do, so raising δ does not merge levels.
    """
    last = deltas[-1]
    if asked is not None:
        k_of(last, asked)  # refuses one that does not divide it
        return asked
    choices = (own, default_resolution(min(deltas)), default_resolution(last))
    return next(width for width in choices if width is not None and divides(width, last))


def with_rule(settings: CampaignSettings, rule: Rule, resolution: Decimal) -> CampaignSettings:
    """The settings under another rule, with this resolution if it suits the rule's δ."""
    is_default = settings.resolution is None and resolution == CampaignSettings(rule).level_width
    keep = divides(resolution, rule.delta) and not is_default
    return replace(settings, rule=rule, resolution=resolution if keep else None)
