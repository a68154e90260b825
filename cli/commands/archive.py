"""Getting data out: `export`, `backup` and `copy`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ...common.errors import InputError
from ...common.text import printable
from .. import terminal
from ..flags import (
    AsOf,
    Campaign,
    DatabaseArgument,
    LayoutFlags,
    OverrideFlags,
    SourceArgument,
    text_option,
)


def export(
    source: SourceArgument,
    *,
    campaign: Campaign = None,
    rejects: Annotated[bool, Option("--rejects", help="The rejected payloads instead.")] = False,
    output: Annotated[
        Path | None, text_option("FILE", "Its suffix sets the format.", "-o", "--output")
    ] = None,
    form: Annotated[Literal["csv", "tsv", "xlsx", "jsonl"] | None, Option("--format")] = None,
    as_of: AsOf = None,
    overrides: OverrideFlags,
    layout: LayoutFlags,
) -> None:
    """Write the specimens in force as CSV, Excel or JSON Lines."""
    from ...studies.export.tables import export_rejects, export_specimens
    from ...studies.sources.source import Request

    check_not_source(output, source)
    write = export_rejects if rejects else export_specimens
    caveats = write(Request(source, campaign, as_of, overrides, layout), output, form)
    terminal.note_caveats(caveats)


def check_not_source(output: Path | None, source: str) -> None:
    """Refuse to overwrite a database, or the table that is being read."""
    from ...storage.connection.location import is_database

    if output is None or not output.is_file():
        return
    if is_database(output) or (Path(source).is_file() and output.samefile(source)):
        raise InputError(f"{printable(str(output))} holds source data; write to another file")


def backup(database: DatabaseArgument, file: Annotated[Path, Argument(metavar="FILE")]) -> None:
    """Back a database up, even while it is in use."""
    from ...storage.backup import back_up
    from ...storage.connection.opening import open_as_it_is

    with open_as_it_is(database) as source:
        back_up(source, file)
        terminal.say(f"Backed up {source.location} to {file}.")


def copy(
    database: DatabaseArgument,
    destination: Annotated[str, Argument(metavar="DESTINATION", help="A path or a URL.")],
    campaign: Campaign = None,
) -> None:
    """Copy a campaign to another database, as to PostgreSQL."""
    from ...storage.copying import copy_campaign

    name, entries = copy_campaign(database, destination, campaign)
    terminal.say(
        f"The destination holds all of {name} already."
        if entries is None
        else f"Copied {name}, with {entries:,} log entries. The source is unchanged."
    )
