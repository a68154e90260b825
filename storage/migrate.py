"""Bringing a database to the current schema, in one transaction, after a backup."""

import time
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import func, select

from ..common.errors import InputError
from . import schema
from .backup import back_up
from .database import Database

MIGRATIONS = Path(__file__).parent / "migrations"
_MIGRATION_LOCK = 0x64656C7461726563  # "deltarec"


def migrate(database: Database, version: str | None, *, backup: bool) -> None:
    if backup:
        path = database.location.path or Path("deltarec").absolute()
        back_up(database, Path(f"{path}.schema-{version}.{int(time.time())}.bak"))
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with database.writing() as connection:
        if not database.is_sqlite:  # daemons that start together take turns
            connection.exec_driver_sql("SET LOCAL lock_timeout = '10min'")
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config.attributes.update(connection=connection, version_table=schema.VERSION_TABLE)
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise InputError(
                f"{database.location} cannot be migrated ({error}) and was left as it is; "
                "open it with the deltarec that wrote it"
            ) from None
