"""`user`: who may work from the page."""

import sys
from typing import Annotated, Literal

from typer import Argument, Option

from ...common.errors import InputError
from .. import terminal
from ..flags import DatabaseArgument

Name = Annotated[str, Argument(metavar="NAME", help="As the log will show it.")]


def add(
    database: DatabaseArgument,
    name: Name,
    role: Annotated[
        Literal["operator", "engineer"],
        Option(help="An operator tests. An engineer also amends, changes settings and signs."),
    ],
) -> None:
    """Add a user. The password is asked for, or read as one line of standard input."""
    from ...storage import users
    from ...storage.connection.location import Location
    from ...storage.connection.opening import open_to_write

    password_hash = users.hash_password(_read_password())
    path = Location.of(database).path
    is_new = path is not None and not path.exists()
    with open_to_write(database, create=True) as opened, opened.writing() as connection:
        users.add(connection, users.User(name, role), password_hash)
    where = f" to the new database {path}" if is_new else ""
    terminal.say(f"Added the {role} {name}{where}.")


def list_(database: DatabaseArgument) -> None:
    """List the users and their roles."""
    from ...storage import users
    from ...storage.connection.opening import open_to_read

    with open_to_read(database, verify=False) as opened, opened.reading() as connection:
        found = users.all_users(connection)
    if found:
        terminal.table(("User", "Role"), found, left=2)
    else:
        terminal.say("There is no user, so the page is read-only. `deltarec user add` adds one.")


def remove(database: DatabaseArgument, name: Name) -> None:
    """Remove a user, and end that user's logins."""
    from ...storage import users
    from ...storage.connection.opening import open_to_write

    with open_to_write(database) as opened, opened.writing() as connection:
        users.remove(connection, name)
    terminal.say(f"Removed {name}, who is now logged out. Their entries stay in the logs.")


def password(database: DatabaseArgument, name: Name) -> None:
    """Change a user's password, and end that user's logins."""
    from ...storage import users
    from ...storage.connection.opening import open_to_write

    with open_to_write(database) as opened:
        with opened.reading() as connection:
            users.check_exists(connection, name)
        password_hash = users.hash_password(_read_password())
        with opened.writing() as connection:
            users.set_password(connection, name, password_hash)
    terminal.say(f"Changed the password of {name}, who must now log in again.")


def _read_password() -> str:
    from getpass import getpass

    if not sys.stdin.isatty():
        return sys.stdin.readline().lstrip("\ufeff").rstrip("\r\n")
    typed = getpass("Password: ")
    if getpass("The same again: ") != typed:
        raise InputError("the two passwords differ, so nothing was changed; try again")
    return typed
