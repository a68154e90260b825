"""A real Mosquitto, PostgreSQL, PgBouncer and nginx, each private to its user and on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import psycopg

from .waiting import accepts, free_port, wait_for

IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0


def find_mosquitto():
    return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")


def find_nginx():
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")


def find_pgbouncer():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


def find_postgres():
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = installed[-1] if installed else shutil.which("initdb")
    return found and Path(found).parent


class Mosquitto:
    """Runs on the shipped mosquitto.conf; `settings` add to it or replace its lines."""

    def __init__(self, folder, **settings):
        self.folder, self.port, self.process = Path(folder), free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder.mkdir(parents=True, exist_ok=True)
        shipped = files("deltarec.config").joinpath("mosquitto.conf").read_text()
        lines = [line for line in shipped.splitlines() if line and not line.startswith("#")]
        chosen = dict(line.split(" ", 1) for line in lines)
        chosen |= {"listener": f"{self.port} 127.0.0.1", **settings}
        if IS_ROOT:
            chosen["user"] = "root"
        text = "".join(f"{key} {value}\n" for key, value in chosen.items() if value is not None)
        (self.folder / "mosquitto.conf").write_text(text)

    def start(self):
        with (self.folder / "mosquitto.log").open("a") as log:
            command = [find_mosquitto(), "-c", "mosquitto.conf"]
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        wait_for(lambda: accepts(self.port), what=(self.folder / "mosquitto.log").read_text)
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Postgres:
    PASSWORD = "s3cret-of-the-lab"

    def __init__(self, key_and_certificate=None):
        self.port, self._pem = free_port(), key_and_certificate
        self._folder = Path(tempfile.mkdtemp(prefix="deltarec-postgres-"))
        self._user = "postgres" if IS_ROOT else None  # PostgreSQL will not run as root

    def __enter__(self):
        (self._folder / "password").write_text(self.PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run(
            "initdb", "-U", "lab", "-A", "scram-sha-256", "--pwfile=password", "-N", "-E", "UTF8"
        )
        if self._pem:
            self._speak_tls()
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c recovery_init_sync_method=syncfs"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def crash(self):
        self._run("pg_ctl", "stop", "-m", "immediate")

    def empty_database(self):
        """The URL of the server's one database, wiped of what it held and of who was using it."""
        url = f"postgresql://lab:{self.PASSWORD}@127.0.0.1:{self.port}/postgres"
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
            )
            connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        return url

    def _speak_tls(self):
        for name in ("server.crt", "server.key"):
            (file := self._folder / "data" / name).write_bytes(self._pem)
            file.chmod(0o600)
            if self._user:
                shutil.chown(file, self._user)
        with (self._folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write("ssl = on\n")

    def _run(self, program, *arguments):
        command = [find_postgres() / program, "-D", "data", *arguments]
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )


class PgBouncer:
    """Stands before a `Postgres`. `settings` are keys of its [pgbouncer] section."""

    def __init__(self, postgres, **settings):
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="deltarec-pgbouncer-"))
        listen = {"listen_addr": "127.0.0.1", "listen_port": self.port, "unix_socket_dir": ""}
        login = {"auth_type": "scram-sha-256", "auth_file": "users"}
        lines = ["[databases]", f"* = host=127.0.0.1 port={postgres.port}", "[pgbouncer]"]
        lines += [f"{key} = {value}" for key, value in (listen | login | settings).items()]
        (self._folder / "pgbouncer.ini").write_text("\n".join(lines))
        (self._folder / "users").write_text(f'"lab" "{postgres.PASSWORD}"\n')

    def __enter__(self):
        user = "postgres" if IS_ROOT else None  # it will not run as root either
        if user:
            shutil.chown(self._folder, user)
        command = [find_pgbouncer(), "--quiet", "pgbouncer.ini"]
        self._process = subprocess.Popen(command, cwd=self._folder, user=user)
        wait_for(lambda: accepts(self.port))
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder)


@contextmanager
def nginx(folder, port, http):
    """Run nginx in `folder`, with these lines in its `http` block. They must listen on `port`."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    main = "daemon off; master_process off; pid nginx.pid; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {temporary} {http} }}")
    command = [find_nginx(), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as process:
        try:
            wait_for(lambda: accepts(port))
            yield
        finally:
            process.kill()
