"""The page's users and their logins. Both are in the database, so every daemon on it knows them.

Neither a password nor a login's token is stored, only its hash.
"""

import hashlib
import secrets
import time
import unicodedata
from contextlib import suppress
from typing import Literal, NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from sqlalchemy import Connection, select
from sqlalchemy.dialects import postgresql, sqlite

from ..campaign.entries import BY_REQUIREMENT
from ..common.clock import now, timestamp
from ..common.errors import InputError
from ..common.text import excerpt
from .schema import logins, page_secret, users

Role = Literal["operator", "engineer"]

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 256
LONGEST_NAME = 64
LOGIN_LASTS = 12 * 3600
"""Seconds for which a login outlasts its last use."""

_RENEW_AFTER = 600
_HASHER = PasswordHasher(parallelism=1)  # one core, so that another is left for verdicts


class User(NamedTuple):
    name: str
    role: Role

    def has_role(self, role: Role) -> bool:
        """Whether this user may do what the role may. An engineer may do everything."""
        return self.role in (role, "engineer")


class Login(NamedTuple):
    user: User
    is_due_for_renewal: bool


def all_users(connection: Connection) -> list[User]:
    rows = connection.execute(select(users.c.name, users.c.role).order_by(users.c.name))
    return [User(row.name, row.role) for row in rows]


def add(connection: Connection, user: User, password_hash: str) -> None:
    check_new_name(connection, user.name)
    row = {"name": user.name, "role": user.role, "password_hash": password_hash}
    connection.execute(users.insert(), row | {"created_at": now()})


def remove(connection: Connection, name: str) -> None:
    """Remove a user, whose logins end with that. Entries in the logs keep the name."""
    check_exists(connection, name)
    connection.execute(users.delete().where(users.c.name == name))


def set_password(connection: Connection, name: str, password_hash: str) -> None:
    """Change a user's password, and end that user's logins."""
    check_exists(connection, name)
    connection.execute(users.update().where(users.c.name == name), {"password_hash": password_hash})
    connection.execute(logins.delete().where(logins.c.name == name))


def check_new_name(connection: Connection, name: str) -> None:
    """Refuse a name that a log could not tell from another's, or from the daemon's."""
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()):
        raise InputError(
            f"a user's name must be 1 to {LONGEST_NAME} printable characters, "
            "with no space at either end"
        )
    if name == BY_REQUIREMENT or name.startswith("daemon "):
        raise InputError(f"the daemon signs its own entries as {excerpt(name)}; choose another")
    for user in all_users(connection):
        if user.name.casefold() == name.casefold():
            raise InputError(f"there is a user {excerpt(user.name)} already; choose another name")


def check_exists(connection: Connection, name: str) -> None:
    names = [user.name for user in all_users(connection)]
    if name not in names:
        known = f"the users are {', '.join(names)}" if names else "there are none yet"
        raise InputError(f"there is no user {excerpt(name)}; {known}")


def hash_password(password: str) -> str:
    """Check a new password and hash it with Argon2id. It is slow, so call it in no transaction."""
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(
            f"a password must have {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters"
        )
    if not password.isprintable():
        raise InputError("the password holds a character that a browser cannot send; use another")
    return _HASHER.hash(_normalized(password))


def stored_hash(connection: Connection, name: str) -> str | None:
    query = select(users.c.password_hash).where(users.c.name == name)
    return connection.scalar(query) if name.isprintable() else None


def password_fits(password_hash: str | None, password: str) -> bool:
    """Check a password. With no hash it takes as long, so the time shows nobody who is a user."""
    if password_hash is None:
        _HASHER.hash(_normalized(password))
        return False
    with suppress(VerificationError, InvalidHashError):
        return _HASHER.verify(password_hash, _normalized(password))
    return False


def log_in(connection: Connection, name: str, checked_hash: str) -> str | None:
    """Begin a login and return its token. None if the password has changed since it was checked."""
    unchanged = select(users).where(users.c.name == name, users.c.password_hash == checked_hash)
    if connection.execute(unchanged.with_for_update()).first() is None:
        return None
    connection.execute(logins.delete().where(logins.c.used_at < _seconds_ago(LOGIN_LASTS)))
    token = secrets.token_urlsafe(32)
    row = {"token_hash": _token_hash(token), "name": name, "used_at": now()}
    connection.execute(logins.insert(), row)
    return token


def find_login(connection: Connection, token: str) -> Login | None:
    query = (
        select(users.c.name, users.c.role, logins.c.used_at)
        .join_from(logins, users)
        .where(logins.c.token_hash == _token_hash(token))
        .where(logins.c.used_at >= _seconds_ago(LOGIN_LASTS))
    )
    if (row := connection.execute(query).first()) is None:
        return None
    return Login(User(row.name, row.role), row.used_at < _seconds_ago(_RENEW_AFTER))


def renew_login(connection: Connection, token: str) -> None:
    own = logins.c.token_hash == _token_hash(token)
    connection.execute(logins.update().where(own), {"used_at": now()})


def log_out(connection: Connection, token: str) -> None:
    connection.execute(logins.delete().where(logins.c.token_hash == _token_hash(token)))


def read_secret(connection: Connection) -> str | None:
    """The key that signs the page's cookies and forms. Knowing it lets nobody log in."""
    return connection.scalars(select(page_secret.c.secret)).first()


def make_secret(connection: Connection) -> str:
    """Make that key, unless another daemon has just done so, and return it."""
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    row = {"id": 1, "secret": secrets.token_urlsafe(32)}
    connection.execute(insert(page_secret).on_conflict_do_nothing(), row)
    return str(read_secret(connection))


def _normalized(password: str) -> str:
    """Two keyboards may write one accented letter in two ways."""
    return unicodedata.normalize("NFC", password)


def _token_hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _seconds_ago(seconds: float) -> str:
    return timestamp(time.time() - seconds)
