"""A specimen as one row of a table."""

from decimal import Decimal
from typing import Self

from msgspec import Struct

from ...campaign.fold import Specimen
from ...campaign.geometry import Sizes


class SpecimenRow(Struct, array_like=True, gc=False):
    sequence: int
    specimen: str
    value: Decimal
    broke: bool
    verdict: str
    """By the rule as things now stand."""
    target: Decimal | None
    """How far the rig looked."""
    rig: str | None
    lot: str | None
    mode: str | None
    at: str | None
    logged_verdict: str | None
    logged_at: str | None
    payload: str | None
    force: Decimal | None
    sizes: Sizes | None
    note: str | None

    @classmethod
    def of(cls, specimen: Specimen) -> Self:
        entry, result = specimen.entry, specimen.result
        return cls(
            entry.sequence, result.specimen, result.value, result.broke, specimen.verdict,
            specimen.tested_to, result.rig, result.lot, result.mode, result.at,
            entry.verdict, entry.logged_at, entry.payload, result.force, result.sizes, result.note,
        )  # fmt: skip
