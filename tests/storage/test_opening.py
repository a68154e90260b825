import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from deltarec.common.errors import InputError, ServiceError
from deltarec.storage import schema
from deltarec.storage.connection import migrate
from deltarec.storage.connection.location import Location
from deltarec.storage.connection.opening import open_to_read, open_to_write
from deltarec.storage.connection.ownership import DaemonLock
from support.daemon import deltarec, sql
from support.lab import Lab
from support.waiting import wait_for

FIXTURES = Path(__file__).parent / "fixtures"
VERSIONS = [script.revision for script in ScriptDirectory(migrate.MIGRATIONS).walk_revisions()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def run_sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    with Lab(tmp_path / "data" / "lab.db") as lab:
        lab.example()
    return Path(lab.source)


@pytest.mark.filterwarnings("ignore:.*expression-based")
def test_the_migrations_build_the_schema_that_the_code_uses(database):
    assert VERSIONS[0] == schema.VERSION
    with open_to_write(database, create=True) as opened, opened.reading() as connection:

        def is_compared(part, name, *_):
            # Alembic cannot compare an index on an expression, and knows of none for one dialect.
            dialect = connection.dialect.name
            return name != "log_by_name" and part.info.get("only_on", dialect) == dialect

        options = {"version_table": schema.VERSION_TABLE, "include_object": is_compared}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, schema.metadata) == []


def test_sqlite_commits_to_disk(lab):
    with lab.database.writing() as connection:
        pragmas = [
            connection.exec_driver_sql(f"PRAGMA {p}").scalar()
            for p in ("journal_mode", "synchronous")
        ]
    assert pragmas == ["wal", 2]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_database_of_every_version_opens_whole(version, tmp_path):
    path = shutil.copy(FIXTURES / f"schema-{version}.db", tmp_path / "lab.db")
    analysis = deltarec("analyze", path, "--campaign", "lot-7", "--json").json()
    expected = {"specimens": 10, "broken": 6, "voided": 1, "held": 1, "rejected": 1, "excluded": 1}
    assert expected.items() <= analysis["counts"].items()
    assert (analysis["record"], analysis["target"]) == (498.7, 548.7)
    assert deltarec("void", path, "A-4", "--campaign", "lot-7", "--reason", "x").status == 0
    kinds = {kind for (kind,) in sql(path, "SELECT kind FROM log")}
    first_kinds = {"result", "void", "correct", "accept", "dismiss", "close", "settings"}
    added = {"0002": {"reopen", "station"}, "0003": {"note", "sign"}}
    assert kinds == first_kinds.union(*(new for since, new in added.items() if since <= version))


def test_the_stations_and_forces_of_schema_0002_open_whole(tmp_path):
    path = shutil.copy(FIXTURES / "schema-0002.db", tmp_path / "lab.db")
    decision = deltarec("analyze", path, "--campaign", "bars-1", "--json").json()["decision"]
    assert (decision["state"], decision["passed"], decision["more"]) == ("open", 2, 371)
    loads = "SELECT force, value, station FROM specimens WHERE campaign = 'bars-1' ORDER BY 1"
    assert sql(path, loads) == [(310, 521.02, "press"), (342.612, 571.02, "press")]
    assert "from bars-2 to bars-1" in deltarec("next", path, "bars-1", "--station", "press").out


def spoil_a_page(path):
    with path.open("r+b") as file:
        file.seek(4096 * 4)
        file.write(b"\xaa" * 8192)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda p: run_sql(p, "UPDATE deltarec_version SET version_num = '9999'"),
            "newer deltarec",
        ),
        (lambda p: (p.unlink(), run_sql(p, "CREATE TABLE log (x)")), "another program's"),
        (lambda p: p.write_bytes(b"specimen,value\n" * 100), "no database"),
        (lambda p: p.write_bytes(p.read_bytes()[:10_000]), "damaged"),
        (spoil_a_page, "damaged"),
    ],
    ids=["newer", "foreign", "text", "cut short", "corrupt"],
)
def test_a_file_that_cannot_be_trusted_is_refused_untouched(path, spoil, words):
    spoil(path)
    before = contents(path.parent)
    for opening in (open_to_read(path), open_to_write(path, create=True)):
        with pytest.raises(InputError, match=words), opening:
            pass
    assert contents(path.parent) == before


def test_reading_leaves_no_trace(path):
    before = contents(path.parent)
    assert deltarec("analyze", path).status == 0
    assert deltarec("analyze", path.with_name("missing.db")).refused("no database", "missing.db")
    assert contents(path.parent) == before


@pytest.fixture
def next_version(tmp_path, monkeypatch):
    """Make this deltarec a later one, whose migration runs the given statements."""

    def install(*statements):
        folder = shutil.copytree(migrate.MIGRATIONS, tmp_path / "migrations")
        body = "".join(f"    op.execute({statement!r})\n" for statement in statements)
        (folder / "versions" / "next.py").write_text(
            f"from alembic import op\nrevision, down_revision = '9000', '{schema.VERSION}'\n"
            f"def upgrade():\n{body}"
        )
        monkeypatch.setattr(migrate, "MIGRATIONS", folder)
        monkeypatch.setattr(schema, "VERSION", "9000")

    return install


def test_a_migration_takes_a_backup_first_and_a_reader_migrates_a_copy(path, next_version):
    before = contents(path.parent)
    next_version("CREATE TABLE added (x int)")
    assert sql(path, "SELECT count(*) FROM added") == [(0,)]
    assert contents(path.parent) == before
    with open_to_write(path):
        pass
    [backup] = path.parent.glob("*.bak")
    for file, version in ((backup, VERSIONS[0]), (path, "9000")):
        with closing(sqlite3.connect(file)) as connection:
            facts = "SELECT version_num, (SELECT count(*) FROM log) FROM deltarec_version"
            assert connection.execute(facts).fetchone() == (version, 8)


def test_a_reader_of_an_older_postgresql_database_migrates_a_copy(postgres, next_version):
    url = postgres.empty_database()
    with Lab(url) as lab:
        lab.example()
        lab.send(b"\xff")
    before = deltarec("analyze", url, "--json").json()
    next_version("CREATE TABLE added (x int)")
    assert deltarec("analyze", url, "--json").json() == before
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT * FROM deltarec_version").fetchall() == [(VERSIONS[0],)]


def test_nothing_is_migrated_under_an_older_daemon(database, next_version, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where a migration of PostgreSQL leaves its backup
    close = ("close", database, "--campaign", "lot-7")
    with DaemonLock(Location.of(database)), Lab(database) as lab:
        lab.example()
        next_version("CREATE TABLE added (x int)")
        assert deltarec(*close).refused("older", "Stop that daemon")
        assert deltarec("analyze", database).status == 0
        assert lab.report("late", 900, False) == "ordinary"
        assert list(tmp_path.rglob("*.bak")) == []
    wait_for(lambda: deltarec(*close).status == 0)  # PostgreSQL takes a moment to end a session
    assert len(list(tmp_path.rglob("*.bak"))) == 1


def test_a_daemon_that_has_just_migrated_is_no_older_one(postgres, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Lab(postgres.empty_database()) as lab:
        lab.example()
        migrate.migrate(lab.database, VERSIONS[1], has_lock=True)  # as one that started with it
        assert sql(lab.source, "SELECT * FROM deltarec_version") == [(schema.VERSION,)]


def test_a_failed_migration_changes_nothing(path, next_version):
    next_version("CREATE TABLE added (x int)", "nonsense")
    with pytest.raises(ServiceError), open_to_write(path):
        pass
    with closing(sqlite3.connect(path)) as connection:
        assert not connection.execute("SELECT * FROM sqlite_master WHERE name = 'added'").fetchall()


def test_somebody_elses_postgresql_database_is_refused(postgres):
    url = postgres.empty_database()
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE orders (x int)")
    with pytest.raises(InputError, match="another program's"), open_to_write(url, create=True):
        pass


def test_no_error_shows_a_database_password(postgres):
    for password in ("hunter2", "hun@ter2", "hun/ter2"):
        done = deltarec("campaigns", postgres.empty_database().replace(postgres.PASSWORD, password))
        assert done.status in (1, 2)
        assert "***" in done.err
        assert "ter2" not in done.err


def test_a_password_in_the_wrong_argument_is_not_shown_either(lab):
    url = "postgresql://lab:hunter2@127.0.0.1/lab"
    for command in [
        ("import", url, lab.source),
        ("backup", lab.source, url),
        ("analyze", url.replace("//", "/")),
        ("analyze", lab.source, url),
    ]:
        done = deltarec(*command)
        assert (done.status, "hunter2" in done.err) == (2, False)


def test_postgresql_must_hold_every_character(postgres):
    url = postgres.empty_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE DATABASE latin ENCODING WIN1252 LOCALE 'C' TEMPLATE template0")
    assert deltarec("campaigns", url.removesuffix("postgres") + "latin").refused("WIN1252", "UTF8")


def test_a_path_that_cannot_be_used(tmp_path):
    (tmp_path / "loop.db").symlink_to("loop.db")
    for name in ("loop.db", f"{'x' * 300}.db"):
        assert deltarec("campaigns", tmp_path / name).refused()


def test_only_an_amendment_beside_a_daemon_leaves_the_pages_unread(path):
    spoil_a_page(path)
    with DaemonLock(Location.of(path)):
        with open_to_write(path):
            pass
        with pytest.raises(InputError, match="damaged"), open_to_write(path, create=True):
            pass
    with pytest.raises(InputError, match="damaged"), open_to_write(path):
        pass
