"""All that a report takes from its source, read in one snapshot."""

import hashlib
import heapq
from collections.abc import Iterable
from itertools import islice
from operator import attrgetter
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..analysis.from_table import table_observations, table_specimens
from ..analysis.history import Event, history
from ..analysis.log_reader import LogReader, specimens_in_force
from ..analysis.observations import Observations
from ..analysis.options import Overrides
from ..campaign.fold import Fold, Specimen
from ..common.errors import InputError
from ..common.text import printable
from ..storage import campaigns, log, rejects
from ..storage.campaigns import Stored
from ..storage.location import Location, is_database
from ..storage.opening import open_to_read
from ..storage.rejects import Reject
from ..tables import Layout, read_table

ALL_SPECIMENS_UP_TO = 500
EXTREME_BREAKS = 100
"""How many are listed in place of all specimens."""
LATEST_EVENTS = 200
LATEST_REJECTS = 20


class Request(Struct, frozen=True):
    """Which data to report on, as the flags say."""

    source: str
    campaign: str | None = None
    as_of: int | None = None
    overrides: Overrides = Overrides()
    layout: Layout = Layout()


class Trail(Struct, frozen=True):
    """What a database knows beyond its specimens."""

    events: list[Event]
    """The latest entries that are not routine."""
    event_count: int
    rejects: list[Reject]
    first_at: str | None
    last_at: str | None


class ReportData(Struct, frozen=True):
    source: str
    """With no password."""
    observations: Observations
    specimens: list[Specimen]
    trail: Trail | None = None
    sha256: str | None = None
    """Of a table, which has no log to vouch for it."""


def read_report_data(request: Request) -> ReportData:
    return _from_database(request) if is_database(request.source) else _from_table(request)


def _from_table(request: Request) -> ReportData:
    path = Path(request.source)
    table = read_table(path, request.layout)
    observations = table_observations(path.stem, table, request.overrides, request.as_of)
    observations = replace(observations, campaign=request.campaign or observations.campaign)
    specimens = table_specimens(table, request.overrides, Fold(observations.settings.rule))
    listed = _listed(islice(specimens, request.as_of), observations)
    return ReportData(printable(request.source), observations, listed, sha256=_digest(path))


def _digest(path: Path) -> str | None:
    if not path.is_file():  # a pipe cannot be read twice
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _from_database(request: Request) -> ReportData:
    if request.layout != Layout():
        raise InputError("a database has no columns or sheets to choose; leave the table flags out")
    with open_to_read(request.source) as database, database.reading() as connection:
        observations = LogReader(request.campaign, request.overrides).advance(
            connection, request.as_of
        )
        listed = _listed(specimens_in_force(connection, observations, brief=True), observations)
        stored = campaigns.choose(connection, observations.campaign)
        trail = _trail(connection, stored, observations.state.sequence)
        return ReportData(str(Location.of(request.source)), observations, listed, trail)


def _listed(specimens: Iterable[Specimen], observations: Observations) -> list[Specimen]:
    """All of them or, of too many, the breaks nearest the record. In test order either way."""
    if observations.running_counts.runs().counts.sum() <= ALL_SPECIMENS_UP_TO:
        return list(specimens)
    extreme = heapq.nsmallest if observations.state.rule.direction == "lower" else heapq.nlargest
    breaks = (specimen for specimen in specimens if specimen.broke)
    chosen = extreme(EXTREME_BREAKS, breaks, key=attrgetter("result.value"))
    return sorted(chosen, key=attrgetter("entry.sequence"))


def _trail(connection: Connection, stored: Stored, upto: int) -> Trail:
    events = list(history(connection, stored, upto, whole=False))
    refused = rejects.kept(connection, stored.name, LATEST_REJECTS, upto=upto)
    first, last = (_logged_at(connection, stored.name, n) for n in (min(1, upto), upto))
    return Trail(events[-LATEST_EVENTS:], len(events), refused, first, last)


def _logged_at(connection: Connection, campaign: str, sequence: int) -> str | None:
    found = list(log.entries(connection, campaign, sequence - 1, sequence))
    return found[0].logged_at if found else None
