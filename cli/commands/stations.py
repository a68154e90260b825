"""`next`: move a station to another campaign."""

from typing import Annotated

from typer import Argument, Option

from .. import terminal
from ..flags import DatabaseArgument, text_option
from .amend import By, login, say_state


def next_(
    database: DatabaseArgument,
    campaign: Annotated[str, Argument(metavar="CAMPAIGN", help="A new one, or an old one.")],
    station: Annotated[str, text_option("NAME", "The station to move.")],
    close: Annotated[bool, Option("--close", help="End the campaign that it leaves.")] = False,
    by: By = None,
) -> None:
    """Move a station to another campaign, as for the next lot."""
    from ...intake.stations.moves import move_station
    from ...storage.connection.opening import open_to_write

    who = login() if by is None else by
    with open_to_write(database) as opened, opened.writing() as connection:
        move = move_station(connection, station, campaign, who, close=close)
    if move.left is None:
        say_state(f"Station {station} is on {campaign} already, so nothing changed.", move.state)
        return
    left = f"{move.left}, which is now closed," if move.closed else move.left
    entered = f"the new campaign {campaign}" if move.created else campaign
    say_state(f"Station {station} moved from {left} to {entered}.", move.state)
    if move.state.closed:
        terminal.say(f"The machine gets no target until you `deltarec reopen` {campaign}.")
    terminal.say(
        "A running daemon tells the machine within a second. With none running, the machine "
        f"still has the target of {move.left}."
    )
