"""Signs that a campaign needs a person. The estimates' helper process reads them from the log."""

from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from sqlalchemy import Connection

from ..storage import log, rejects

if TYPE_CHECKING:
    from ..analysis.model import Analysis

_ENTRIES = 10
_LEAST_GAPS = 3


class Signs(NamedTuple):
    codes: tuple[str, ...] = ()
    """Of the analysis's warnings, each once."""
    usual_gap: float | None = None
    """The median of the seconds between the latest results. None with too few of them."""
    last_was_rejected: bool = False


def read_signs(connection: Connection, analysis: "Analysis") -> Signs:
    campaign, upto = analysis.campaign, analysis.sequence
    entries = log.entries(connection, campaign, upto - _ENTRIES, upto)
    times = [e.logged_at for e in entries if e.kind == "result" and e.logged_at]
    gaps = [(b - a).total_seconds() for a, b in pairwise(map(datetime.fromisoformat, times))]
    refused = rejects.kept(connection, campaign, 1) if analysis.counts.rejected else []
    return Signs(
        tuple(dict.fromkeys(warning.code for warning in analysis.warnings)),
        median(gaps) if len(gaps) >= _LEAST_GAPS else None,
        bool(refused) and refused[0].after_sequence >= upto,
    )
