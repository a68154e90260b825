"""Where results come from. This is the one place that tells a database from a table."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.state import CampaignState
from ..common.errors import InputError
from ..common.options import flags_given
from ..common.text import printable
from ..config.layout import Layout
from ..storage import campaigns, rejects
from ..storage.campaign_state import campaign_state
from ..storage.location import Location, is_database
from ..storage.opening import open_to_read
from ..storage.rejects import Reject
from ..tables import Table, read_table
from .from_table import exported_campaign, table_observations
from .history import Trail, trail
from .log_reader import LogReader
from .observations import Observations, Visit
from .options import Overrides


class Request(Struct, frozen=True):
    """Which results to read, as the flags say."""

    source: str | Path
    campaign: str | None = None
    as_of: int | None = None
    overrides: Overrides = Overrides()
    layout: Layout = Layout()


class Source(ABC):
    """The results of one campaign."""

    campaign: str
    label: str
    """Its path or URL, with no password."""

    @abstractmethod
    def observations(self, visit: Visit | None = None) -> Observations:
        """Fold the results once. `visit` is called with each specimen in force, in test order."""

    def state(self) -> CampaignState:
        return self.observations().state

    def trail(self) -> Trail | None:
        """None where there is no log."""
        return None

    def sha256(self) -> str | None:
        """What identifies a file that has no log."""
        return None

    def rejects(self) -> list[Reject]:
        raise InputError(f"{self.label} is not a database, and only a database keeps rejects")

    def check_exportable(self) -> None:  # noqa: B027 (most sources have nothing to refuse)
        """Refuse flags that an export could not record."""


class TableSource(Source):
    def __init__(self, table: Table, path: Path, request: Request) -> None:
        self._table, self._path, self._request = table, path, request
        self.campaign = request.campaign or exported_campaign(table) or path.stem
        self.label = printable(str(request.source))

    def observations(self, visit: Visit | None = None) -> Observations:
        overrides, as_of = self._request.overrides, self._request.as_of
        return table_observations(self.campaign, self._table, overrides, as_of, visit)

    def sha256(self) -> str | None:
        if not self._path.is_file():  # a pipe cannot be read twice
            return None
        with self._path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


class DatabaseSource(Source):
    """All that it returns comes from one snapshot, which lasts as long as the connection's."""

    def __init__(self, connection: Connection, request: Request) -> None:
        _refuse_table_flags(request.layout)
        self._connection, self._overrides = connection, request.overrides
        self._stored = campaigns.choose(connection, request.campaign)
        self._upto = self._stored.up_to(request.as_of)
        self.campaign, self.label = self._stored.name, str(Location.of(request.source))

    def observations(self, visit: Visit | None = None) -> Observations:
        reader = LogReader(self.campaign, self._overrides)
        return reader.advance(self._connection, self._upto, visit)

    def state(self) -> CampaignState:
        return campaign_state(self._connection, self._stored)

    def trail(self) -> Trail:
        return trail(self._connection, self._stored, self._upto)

    def rejects(self) -> list[Reject]:
        return rejects.kept(self._connection, self.campaign, upto=self._upto)

    def check_exportable(self) -> None:
        _refuse_table_flags(self._overrides)


@contextmanager
def open_source(request: Request) -> Iterator[Source]:
    """The campaign that the request names, or the only one."""
    with open_sources(request, every=False) as [source]:
        yield source


@contextmanager
def open_sources(request: Request, *, every: bool = True) -> Iterator[list[Source]]:
    """Every campaign of a database, or the one of a table."""
    if not is_database(request.source):
        path = Path(request.source)
        yield [TableSource(read_table(path, request.layout), path, request)]
        return
    with open_to_read(request.source) as database, database.reading() as connection:
        names = campaigns.names(connection) if every else [request.campaign]
        yield [DatabaseSource(connection, replace(request, campaign=name)) for name in names]


def _refuse_table_flags(options: Struct) -> None:
    if flags := flags_given(options):
        raise InputError(
            f"a database has its own settings, and table flags are for tables only; "
            f"leave out {', '.join(flags)}"
        )
