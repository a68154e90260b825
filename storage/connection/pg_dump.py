"""Dumping a PostgreSQL database with pg_dump. No secret goes on its public command line."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import URL

from ...common.errors import InputError, ServiceError
from ...common.text import printable

SILENCE = 60
"""Seconds for which pg_dump may write nothing."""


def dump(url: URL, destination: Path) -> None:
    """Write the database at `url` to a file that pg_restore reads."""
    from psycopg.conninfo import make_conninfo  # an optional dependency

    _, parameters = url.get_dialect()().create_connect_args(url)
    public = {key: str(value) for key, value in parameters.items()}
    environment = dict(os.environ)
    if password := public.pop("password", None):
        environment["PGPASSWORD"] = password
    with TemporaryDirectory() as private:
        if key_password := public.pop("sslpassword", None):  # libpq has no variable for this one
            if "service" in public or "PGSERVICE" in environment:
                raise InputError("move sslpassword from the URL into the service's own file")
            services = Path(private, "services")
            services.write_text(f"[dump]\nsslpassword={key_password}\n", encoding="utf-8")
            environment |= {"PGSERVICEFILE": str(services), "PGSERVICE": "dump"}
        _run(make_conninfo(**public), environment, destination)


def _run(conninfo: str, environment: dict[str, str], destination: Path) -> None:
    command = ["pg_dump", "--format=custom", "--no-password", f"--file={destination}"]
    try:
        process = subprocess.Popen(
            [*command, f"--dbname={conninfo}"],
            env=environment,
            stderr=subprocess.PIPE,
            errors="replace",
        )
    except FileNotFoundError:
        raise ServiceError(
            "backing up PostgreSQL needs pg_dump; install its client tools"
        ) from None
    with process:
        try:
            errors = _wait_while_it_grows(process, destination)
        finally:
            process.kill()
    if process.returncode:
        raise ServiceError(f"pg_dump failed: {printable(errors.strip())}")


def _wait_while_it_grows(process: "subprocess.Popen[str]", destination: Path) -> str:
    """Wait for pg_dump to end, and return its errors."""
    before, size = -1, 0
    while size > before:
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=SILENCE)[1]
        before, size = size, destination.stat().st_size if destination.exists() else 0
    raise ServiceError(
        f"pg_dump wrote nothing for {SILENCE} s; check the database, and the way to it"
    )
