"""A source is a database or a table. Either gives observations."""

from pathlib import Path

from msgspec.structs import replace

from ..common.errors import InputError
from ..storage.location import is_database
from ..storage.opening import open_to_read
from ..tables import Layout, read_table
from .from_table import table_observations
from .log_reader import LogReader
from .observations import Observations
from .options import Overrides


def read_observations(
    source: str | Path,
    campaign: str | None,
    overrides: Overrides,
    layout: Layout,
    as_of: int | None = None,
) -> Observations:
    if not is_database(source):
        path = Path(source)
        observations = table_observations(path.stem, read_table(path, layout), overrides, as_of)
        return replace(observations, campaign=campaign or observations.campaign)
    if layout != Layout():
        raise InputError("--column, --sheet, --scale and the like are for tables; leave them out")
    with open_to_read(source) as database, database.reading() as connection:
        return LogReader(campaign, overrides).advance(connection, as_of)
