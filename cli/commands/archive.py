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
from .campaigns import FilterFlags


def export(
    source: SourceArgument,
    *,
    campaign: Campaign = None,
    every: Annotated[bool, Option("--all", help="Every campaign, or those chosen.")] = False,
    rejects: Annotated[bool, Option("--rejects", help="The rejected payloads instead.")] = False,
    output: Annotated[
        Path | None, text_option("FILE", "Its suffix sets the format.", "-o", "--output")
    ] = None,
    form: Annotated[Literal["csv", "tsv", "xlsx", "jsonl"] | None, Option("--format")] = None,
    as_of: AsOf = None,
    choice: FilterFlags,
    overrides: OverrideFlags,
    layout: LayoutFlags,
) -> None:
    """Write the specimens in force as CSV, Excel or JSON Lines."""
    from ...storage.connection.location import is_database
    from ...studies.export.tables import export_rejects, export_specimens
    from ...studies.sources.source import Request

    check_not_source(output, source)
    wanted = None
    if every:
        _check_every(source, campaign, as_of)
        wanted, layout = choice.for_source(source, layout)
    elif choice.since or choice.until or choice.decision or (choice.where and is_database(source)):
        raise InputError("--where, --since, --until and --decision choose campaigns; add --all")
    write = export_rejects if rejects else export_specimens
    caveats = write(Request(source, campaign, as_of, overrides, layout), output, form, wanted)
    terminal.note_caveats(caveats)


def _check_every(source: str, campaign: str | None, as_of: int | None) -> None:
    from ...storage.connection.location import is_database

    if campaign is not None or as_of is not None:
        raise InputError("--campaign and --as-of are for one campaign; leave them out, or --all")
    if not is_database(source):
        raise InputError(f"--all is for a database, and {printable(source)} is none")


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
