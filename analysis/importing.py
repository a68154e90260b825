"""Importing a table into a campaign, which is created if need be."""

from collections import Counter

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.messages import check_name
from ..campaign.result import check_label
from ..common.errors import InputError
from ..storage import campaigns
from ..storage.bulk import import_results
from ..storage.location import Location
from ..storage.opening import open_to_write
from ..tables import Table
from .from_table import (
    check_unit,
    exported_campaign,
    table_observations,
    table_settings,
)
from .options import Overrides


def import_table(
    table: Table, destination: str, campaign: str | None, overrides: Overrides, name_prefix: str
) -> tuple[str, Counter[str]]:
    """Returns the campaign's name, and how many results got each verdict."""
    if not table.results:
        raise InputError("the table holds no result, so there is nothing to import")
    results = table.results
    if name_prefix:
        names = (check_label(f"{name_prefix}{r.specimen}", "a prefixed name") for r in results)
        results = [replace(r, specimen=name) for r, name in zip(results, names, strict=True)]
    campaign = campaign or exported_campaign(table)
    if campaign is not None:
        check_name(campaign, "--campaign")
    path = Location.of(destination).path
    if path is not None and not path.exists():  # a refusal must leave no empty database behind
        if campaign is None:
            raise InputError("a new database needs --campaign, the name of the new campaign")
        table_observations(campaign, table, overrides, None)
    with open_to_write(destination, create=True) as database, database.writing() as connection:
        name = campaign or campaigns.choose(connection, None).name
        _prepare(connection, name, table, overrides)
        return name, import_results(connection, name, results, table.rows)


def _prepare(connection: Connection, name: str, table: Table, overrides: Overrides) -> None:
    stored = campaigns.find(connection, name)
    if stored is None:
        campaigns.save(connection, name, table_settings(table, overrides), "import")
        return
    own = stored.settings
    check_unit(table, own.rule.unit)
    asked = overrides.applied_to(own.rule)
    if asked != own.rule or overrides.resolution not in (None, own.level_width):
        difference = campaigns.changes(own.rule, asked) or "resolution"
        raise InputError(
            f"campaign {name} exists, and the flags would change its settings ({difference}); "
            "leave them out, or import into a new campaign"
        )
