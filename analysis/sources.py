"""A source is a database or a table. Either gives evidence."""

from pathlib import Path

from msgspec.structs import replace

from ..common.errors import InputError
from ..storage.location import is_database
from ..storage.opening import open_to_read
from ..tables import Layout, read_table
from .evidence import Evidence
from .follower import Follower
from .from_table import table_evidence
from .options import Overrides


def read_evidence(
    source: str | Path,
    campaign: str | None,
    overrides: Overrides,
    layout: Layout,
    as_of: int | None = None,
) -> Evidence:
    if not is_database(source):
        path = Path(source)
        evidence = table_evidence(path.stem, read_table(path, layout), overrides, as_of)
        return replace(evidence, campaign=campaign or evidence.campaign)
    if layout != Layout():
        raise InputError("--column, --sheet, --scale and the like are for tables; leave them out")
    with open_to_read(source) as database, database.reading() as connection:
        return Follower(campaign, overrides).advance(connection, as_of)
