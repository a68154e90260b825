"""Listing the campaigns of a source."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection

from ..storage import feeds, summaries
from ..storage.campaign_filter import Filter
from ..storage.connection.location import Location, is_database
from ..storage.connection.opening import open_to_read
from ..storage.summaries import Summary
from .sources.source import Request, Source, open_sources, refuse_table_flags

_CHECKED_BYTES = 2**24
"""A larger SQLite file is not searched for damage first, which would take longer than the list."""


class Listed(NamedTuple):
    summary: Summary
    stations: list[str]
    """Those that are on the campaign now."""


def list_campaigns(request: Request, wanted: Filter) -> list[Listed]:
    """The campaigns that pass the filter, by name.

    A database's come from its summaries, unless the request asks another requirement of them.
    """
    if is_database(str(request.source)) and request.overrides.require is None:
        refuse_table_flags(request.layout)
        with _reading(str(request.source)) as connection:
            stations = defaultdict(list)
            for station, campaign in feeds.stations(connection).items():
                stations[campaign].append(station)
            found = summaries.every(connection, wanted)
        return [Listed(each, stations.get(each.campaign, [])) for each in found]
    with open_sources(request) as sources:
        listed = [Listed(_summary(source), source.stations()) for source in sources]
    passing = wanted.passing(summaries.row_of(each.summary) for each in listed) if listed else ()
    return [each for each in listed if each.summary.campaign in passing]


@contextmanager
def _reading(source: str) -> Iterator[Connection]:
    path = Location.of(source).path
    is_large = path is not None and path.is_file() and path.stat().st_size > _CHECKED_BYTES
    with open_to_read(source, verify=not is_large) as database, database.reading() as connection:
        yield connection


def _summary(source: Source) -> Summary:
    observations, started_at = source.observations(), source.started_at()
    metadata = observations.settings.metadata
    return Summary(
        source.campaign, observations.state, metadata, started_at, started_at or "", None
    )
