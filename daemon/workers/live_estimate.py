"""What a helper hands back to the daemon, which must be able to load it without NumPy."""

from typing import NamedTuple

from ...common.caveat import Caveat
from ..activity import Activity


class LiveEstimate(NamedTuple):
    payload: bytes
    """The analysis, as the JSON to publish."""
    log_fields: dict[str, object]
    warnings: list[Caveat]
    activity: Activity
