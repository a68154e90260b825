"""Where results come from. Only this module tells a database, a file and a frame apart."""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.fold import Specimen
from ...campaign.state import CampaignState
from ...common.clock import iso_time
from ...common.errors import InputError
from ...common.options import flags_given
from ...common.text import excerpt, printable
from ...config.layout import Layout
from ...storage import campaigns, feeds, rejects
from ...storage.connection.location import Location, is_database
from ...storage.connection.opening import open_to_read
from ...storage.log import start_times
from ...storage.rejects import Reject
from ...storage.states import campaign_state
from ...tables import Table, frame_table, is_frame, read_table
from ..audit import Audit, Note, audit, notes
from ..history import Trail, trail
from ..options import Overrides
from .exports import check_one_campaign, exported_campaign
from .from_table import table_observations
from .log_reader import LogReader
from .observations import Observations, Visit
from .pool import Pool, pool_name


class Request(Struct, frozen=True):
    """Which results to read, as the flags say."""

    source: object
    """A path, a URL, a data frame or a sequence of values."""
    campaign: str | tuple[str, ...] | None = None
    """Several are pooled."""
    as_of: int | None = None
    overrides: Overrides = Overrides()
    layout: Layout = Layout()
    lot_column: str | None = None
    """A table's column that is to be read as the lots, for `compare --by`."""

    @property
    def campaigns(self) -> tuple[str, ...]:
        return (self.campaign,) if isinstance(self.campaign, str) else self.campaign or ()


class Source(ABC):
    """The results of one campaign, or of a pool."""

    campaign: str
    label: str
    """Its path or URL, with no password."""

    @abstractmethod
    def observations(
        self, visit: Visit | None = None, width: Decimal | None = None
    ) -> Observations:
        """Fold the results once. `visit` is called with each specimen in force, in test order.

        `width` is a resolution that is imposed, whether or not it divides δ.
        """

    @abstractmethod
    def revisit(self, visit: Visit) -> None:
        """Visit the same specimens again, also after the source was closed."""

    @property
    def parts(self) -> Sequence["Source"]:
        """Each campaign by itself."""
        return [self]

    def started_at(self) -> str | None:
        """The time of the first result, in ISO form, if it is known."""
        return None

    def state(self) -> CampaignState:
        return self.observations().state

    def stations(self) -> list[str]:
        """Those that are on this campaign now."""
        return []

    def trail(self) -> Trail | None:
        """None where there is no log."""
        return None

    def audit(self) -> Audit | None:
        """None where there is no log. A pool's `parts` each have their own."""
        return None

    def notes(self) -> list[Note]:
        """Those in its log."""
        return []

    def sha256(self) -> str | None:
        """What identifies a file that has no log."""
        return None

    def rejects(self) -> list[Reject]:
        raise InputError(f"{self.label} is not a database, and only a database keeps rejects")

    def check_exportable(self) -> None:  # noqa: B027 (most sources have nothing to refuse)
        """Refuse flags that an export could not record."""


class TableSource(Source):
    """A table in memory, as from a data frame."""

    def __init__(self, table: Table, request: Request, name: str = "data") -> None:
        if len(request.campaigns) > 1:
            raise InputError(
                "a table holds one campaign, so --campaign can be given only once; to pool "
                "tables, import each into a campaign of one database"
            )
        check_one_campaign(table, to_compare=request.lot_column is not None)
        self._table, self._request, self.label = table, request, name
        self.campaign = (*request.campaigns, exported_campaign(table) or name)[0]

    def observations(
        self, visit: Visit | None = None, width: Decimal | None = None
    ) -> Observations:
        assert width is None  # only a database's campaigns are pooled
        overrides, as_of = self._request.overrides, self._request.as_of
        found = table_observations(self.campaign, self._table, overrides, as_of, visit)
        layout = chain.from_iterable(flags_given(self._request.layout).values())
        return replace(found, flags=(*found.flags, *layout))

    def revisit(self, visit: Visit) -> None:
        self.observations(visit)

    def started_at(self) -> str | None:
        return iso_time(self._table.results[0].at) if self._table.results else None


class FileSource(TableSource):
    def __init__(self, path: Path, request: Request) -> None:
        table = read_table(path, request.layout, lot_column=request.lot_column)
        super().__init__(table, request, path.stem)
        self._path, self.label = path, printable(str(request.source))

    def sha256(self) -> str | None:
        if not self._path.is_file():  # a pipe cannot be read twice
            return None
        with self._path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


class DatabaseSource(Source):
    """All that it returns comes from one snapshot, which lasts as long as the connection's."""

    def __init__(self, connection: Connection, campaign: str | None, request: Request) -> None:
        refuse_table_flags(request.layout)
        if request.lot_column is not None:
            raise InputError(
                f"a database has no column {excerpt(request.lot_column)}; give --by lot or --by rig"
            )
        self._connection, self._overrides = connection, request.overrides
        self._stored = campaigns.choose(connection, campaign)
        self._upto = self._stored.up_to(request.as_of)
        location = Location.of(str(request.source))
        self._again = Request(
            location.path or request.source, self._stored.name, self._upto, request.overrides
        )
        self.campaign, self.label = self._stored.name, str(location)

    def observations(
        self, visit: Visit | None = None, width: Decimal | None = None
    ) -> Observations:
        reader = LogReader(self.campaign, self._overrides, width)
        return reader.advance(self._connection, self._upto, visit)

    def revisit(self, visit: Visit) -> None:
        with open_source(self._again) as source:
            source.observations(visit)

    def started_at(self) -> str | None:
        return start_times(self._connection, self.campaign).get(self.campaign)

    def state(self) -> CampaignState:
        if self._overrides.require is not None:
            return super().state()
        return campaign_state(self._connection, self._stored)

    def stations(self) -> list[str]:
        return [
            name for name, on in feeds.stations(self._connection).items() if on == self.campaign
        ]

    def trail(self) -> Trail:
        return trail(self._connection, self._stored, self._upto)

    def notes(self) -> list[Note]:
        return notes(self._connection, self.campaign, self._upto)

    def audit(self) -> Audit:
        return audit(self._connection, self.campaign, self._upto)

    def rejects(self) -> list[Reject]:
        return rejects.kept(self._connection, self.campaign, upto=self._upto)

    def check_exportable(self) -> None:
        refuse_table_flags(self._overrides)


class PooledSource(Source):
    """Several campaigns as one population."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources, self.label = in_order_of_date(sources), sources[0].label
        self.campaign = pool_name([source.campaign for source in self._sources])

    @property
    def parts(self) -> Sequence[Source]:
        return self._sources

    def observations(
        self, visit: Visit | None = None, width: Decimal | None = None
    ) -> Observations:
        own = [source.observations() for source in self._sources]
        pool = Pool(own)
        width = width or min(each.running_counts.resolution for each in own)

        def add(specimen: Specimen) -> None:
            pool.add(specimen)
            if visit:
                visit(specimen)

        return pool.observations([source.observations(add, width) for source in self._sources])

    def revisit(self, visit: Visit) -> None:
        for source in self._sources:
            source.revisit(visit)


@contextmanager
def open_source(request: Request) -> Iterator[Source]:
    """The campaign that the request names, or the only one, or the pool of those that it names."""
    if len(request.campaigns) > 1 and request.as_of is not None:
        raise InputError("--as-of counts the entries of one campaign; leave it out of a pool")
    with open_sources(request, every=False) as sources:
        yield sources[0] if len(sources) == 1 else PooledSource(sources)


@contextmanager
def open_sources(
    request: Request,
    *,
    every: bool = True,
    among: Callable[[Connection], list[str]] = campaigns.names,
) -> Iterator[list[Source]]:
    """The campaigns that the request names or, with `every` and no name, those from `among`."""
    check_distinct(request.campaigns)
    if is_frame(request.source):
        table = frame_table(request.source, request.layout, request.lot_column)
        yield [TableSource(table, request)]
    elif not is_database(place := str(request.source)):
        yield [FileSource(Path(place), request)]
    else:
        with open_to_read(place) as database, database.reading() as connection:
            names = request.campaigns or (among(connection) if every else [None])
            yield [DatabaseSource(connection, name, request) for name in names]


def check_distinct(names: Sequence[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"--campaign {excerpt(name)} is given {times} times; give it once")


def in_order_of_date(sources: Sequence[Source]) -> list[Source]:
    """Sort sources by date. Those with no date come last, in the order that they had."""
    return sorted(sources, key=lambda source: source.started_at() or "~")


def refuse_table_flags(options: Struct) -> None:
    if flags := flags_given(options):
        raise InputError(
            f"a database has its own settings, and table flags are for tables only; "
            f"leave out {', '.join(flags)}"
        )
