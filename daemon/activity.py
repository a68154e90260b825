"""The pace and the warnings of a campaign, from which the page tells whether it needs a person."""

from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from sqlalchemy import Connection, bindparam, select

from ..storage import rejects
from ..storage.schema import log

if TYPE_CHECKING:
    from ..studies.sources.observations import Observations

_ENTRIES = 10
_LEAST_GAPS = 3
_TIMES = (
    select(log.c.logged_at)
    .where(log.c.campaign == bindparam("campaign"), log.c.kind == "result")
    .where(log.c.sequence > bindparam("after"))
    .order_by(log.c.sequence)
)


class Activity(NamedTuple):
    codes: tuple[str, ...] = ()
    """Of the analysis's warnings, each once."""
    usual_gap: float | None = None
    """The median of the seconds between the latest results. None with too few of them."""
    last_was_rejected: bool = False


def read_activity(connection: Connection, observations: "Observations") -> Activity:
    """Read a campaign's pace and its latest reject. The analysis adds `codes`."""
    campaign, upto = observations.campaign, observations.state.sequence
    times = connection.scalars(_TIMES, {"campaign": campaign, "after": upto - _ENTRIES})
    gaps = [(b - a).total_seconds() for a, b in pairwise(map(datetime.fromisoformat, times))]
    refused = rejects.kept(connection, campaign, 1) if observations.left_out.rejected else []
    return Activity(
        usual_gap=median(gaps) if len(gaps) >= _LEAST_GAPS else None,
        last_was_rejected=bool(refused) and refused[0].after_sequence >= upto,
    )
