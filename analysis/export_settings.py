"""What an export notes beside its rows, so that it reads back to the same analysis."""

import msgspec
from msgspec import Struct

from ..campaign.rule import Rule
from ..common.errors import InputError
from ..config.settings import CampaignSettings
from .observations import LeftOut

COLUMN = "deltarec_settings"


class ExportSettings(Struct, frozen=True, omit_defaults=True):
    """On the first row, and with only its `rule` wherever the rule changed."""

    rule: Rule
    """In force from this row on."""
    campaign: str | None = None
    settings: CampaignSettings | None = None
    """As they were at the end."""
    left_out: LeftOut = LeftOut()
    closed: bool = False
    running: bool = False
    sequence: int | None = None

    def __str__(self) -> str:
        return msgspec.json.encode(self).decode()


def read_export_settings(text: str, row: int) -> ExportSettings:
    try:
        return msgspec.json.decode(text, type=ExportSettings)
    except (msgspec.DecodeError, ArithmeticError):
        raise InputError(
            f"row {row}: the {COLUMN} cell is not as deltarec wrote it; "
            "export again, or delete that column and give --delta"
        ) from None
