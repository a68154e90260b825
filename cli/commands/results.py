"""Getting results in without a broker: `import` and `enter`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.errors import InputError
from ...common.text import plural
from ...config.layout import GeometryOptions, geometry_of
from .. import terminal
from ..flags import Campaign, DatabaseArgument, LayoutFlags, OverrideFlags, group_of, text_option
from .amend import login

if TYPE_CHECKING:
    from ...tables import Table


def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="A table of results, in test order.")],
    database: DatabaseArgument,
    *,
    campaign: Campaign = None,
    follow: Annotated[
        bool, Option("--follow", help="Keep reading as the file grows, until Ctrl-C.")
    ] = False,
    name_prefix: Annotated[str, text_option("TEXT", "Put before each specimen's name.")] = "",
    overrides: OverrideFlags,
    layout: LayoutFlags,
) -> None:
    """Add a table's results to a campaign. It is safe to repeat."""
    from ...campaign.state_text import state_sentences
    from ...studies.sources.importing import Destination
    from ...tables import read_table
    from ..bench.follow import follow_file

    destination = Destination(database, campaign, overrides)
    if follow:
        follow_file(file, destination, layout, name_prefix)
        return
    before = destination.state()
    table = read_table(file, layout, before.rule.geometry if before else None, finished=True)
    imported = destination.import_table(table, name_prefix)
    terminal.note_caveats(imported.warnings)
    if before is None:
        _say_default_delta(table, overrides)
    verdicts = imported.verdicts
    repeats = verdicts.pop("duplicate", 0)
    kinds = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
    terminal.say(
        f"Imported {plural(verdicts.total(), 'result')} into {imported.campaign}"
        + (f": {kinds}." if kinds else ".")
        + (f" {repeats:,} were there already." if repeats else "")
    )
    for sentence in state_sentences(imported.state):
        terminal.say(sentence)


def enter(
    database: DatabaseArgument,
    *,
    campaign: Campaign = None,
    by: Annotated[str | None, text_option("NAME", "Who is typing. [default: the login]")] = None,
    overrides: OverrideFlags,
    shape: Annotated[GeometryOptions, group_of(GeometryOptions)],
) -> None:
    """Type results in, for a machine that is worked by hand."""
    from ...campaign.result import check_label
    from ...studies.sources.importing import Destination
    from ...tables import Table
    from ..bench.keyboard import Keyboard

    by = check_label(login() if by is None else by, "--by")
    destination = Destination(database, campaign, overrides)
    state = destination.state()
    if state is None:
        destination.check_can_create()
    elif state.closed:
        raise InputError("the campaign is closed; `deltarec reopen` it, or begin a new one")
    geometry = geometry_of(shape.geometry, shape.sizes, state.rule.geometry if state else None)
    nothing_yet = Table([], (), False, "MPa" if geometry else None, {}, (), geometry=geometry)
    with destination.open(nothing_yet) as opened:
        if state is None:
            _say_default_delta(nothing_yet, overrides)
        Keyboard(opened, by).run()


def _say_default_delta(table: "Table", overrides: OverrideFlags) -> None:
    from ...studies.sources.from_table import default_delta_caveats

    for caveat in default_delta_caveats(table, overrides):
        terminal.say(caveat.message)
