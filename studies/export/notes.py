"""What an export notes beside its rows, so that it reads back to the same analysis."""

import msgspec
from msgspec import Struct

from ...campaign.rule import Rule
from ...common.errors import InputError
from ...config.settings import CampaignSettings
from ..sources.observations import LeftOut

COLUMN = "deltarec_settings"


class ExportSettings(Struct, frozen=True, omit_defaults=True):
    """Written on the first row, and on each row before which more happened than a result."""

    rule: Rule
    """In force from this row on."""
    entry: int | None = None
    """This row's sequence, where it does not follow that of the row before."""
    held: int | None = None
    """How many unsettled held results came just before this row. The first release has none."""
    batch: int | None = None
    """Equal for the rows from here on that arrived together, as one import's do."""

    # The rest are on the first row only.
    campaign: str | None = None
    settings: CampaignSettings | None = None
    """As they were at the end."""
    left_out: LeftOut = LeftOut()
    closed: bool = False
    running: bool = False
    sequence: int | None = None
    rows: int | None = None
    ordered: bool = True
    unmet: bool = False
    """The campaign had a requirement and was not met, whatever its rows alone would be."""
    required_late: bool = False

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
