"""The pace and the warnings of a campaign, from which the page tells whether it needs a person."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from sqlalchemy import Connection

from ..campaign.stations.state import Feed
from ..storage import feeds, log, rejects

if TYPE_CHECKING:
    from ..studies.sources.observations import Observations

_RESULTS = 10
"""The latest ones, which set the pace."""
_LEAST_GAPS = 3


class StationPace(NamedTuple):
    since: str
    """When it last sent a result, or came to the campaign."""
    has_sent: bool
    """Whether it has sent a result since it came."""
    usual_gap: float | None
    """Until it has, this is from the campaign before."""


class Activity(NamedTuple):
    codes: tuple[str, ...] = ()
    """Of the analysis's warnings, each once."""
    usual_gap: float | None = None
    """The median of the seconds between the latest results. None with too few of them."""
    last_was_rejected: bool = False
    stations: Mapping[str, StationPace] = {}
    """Those on the campaign that have ever sent a result, or been moved."""


def read_activity(connection: Connection, observations: "Observations") -> Activity:
    """Read a campaign's pace and its latest reject. The analysis adds `codes`."""
    campaign, upto = observations.campaign, observations.state.sequence
    refused = rejects.kept(connection, campaign, 1) if observations.left_out.rejected else []
    return Activity(
        usual_gap=_usual_gap(log.result_times(connection, campaign, upto, _RESULTS)),
        last_was_rejected=bool(refused) and refused[0].after_sequence >= upto,
        stations=dict(_paces(connection, feeds.stations_on(connection, campaign))),
    )


def _paces(connection: Connection, stations: list[Feed]) -> Iterator[tuple[str, StationPace]]:
    for feed in stations:
        last, times = feed.memory.last, []
        if last:
            times = log.result_times(connection, last.campaign, last.sequence, _RESULTS, feed.name)
        moved_at = log.last_move_at(connection, feed.campaign, feed.name) if feed.previous else None
        if moved_at and (not times or moved_at >= times[-1]):
            yield feed.name, StationPace(moved_at, False, _usual_gap(times))
        elif times:
            yield feed.name, StationPace(times[-1], True, _usual_gap(times))


def _usual_gap(times: list[str]) -> float | None:
    gaps = [(b - a).total_seconds() for a, b in pairwise(map(datetime.fromisoformat, times))]
    return median(gaps) if len(gaps) >= _LEAST_GAPS else None
