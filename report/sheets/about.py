"""What was tested and for whom: the campaign's metadata, as far as the first sheet has room."""

from collections.abc import Sequence

from msgspec import Struct

from .data import CampaignData

_FIRST = ("customer", "material")
_MOST_KEYS, _LONGEST_KEY, _LONGEST_VALUE = 12, 30, 80


class About(Struct, frozen=True):
    brief: list[tuple[str, str]]
    whole: list[tuple[str, str]]
    """Empty if `brief` leaves nothing out."""


def about(campaigns: Sequence[CampaignData]) -> About:
    """The customer and the material lead. A pool has each value that any of its campaigns has."""
    each = [campaign.observations.settings.metadata for campaign in campaigns]
    keys = dict.fromkeys(key for own in each for key in own)
    whole = [
        (key, "; ".join(dict.fromkeys(own.get(key, "not given") for own in each)))
        for key in sorted(keys, key=lambda key: key.casefold() not in _FIRST)
    ]
    brief = [
        (_one_line(key, _LONGEST_KEY), _one_line(value, _LONGEST_VALUE))
        for key, value in whole[:_MOST_KEYS]
    ]
    return About(brief, [] if brief == whole else whole)


def _one_line(text: str, length: int) -> str:
    line = ", ".join(text.splitlines())
    return line if len(line) <= length else f"{line[:length]}…"
