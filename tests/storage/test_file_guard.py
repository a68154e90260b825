"""The guarantee is about the file at the path, for every writer."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from deltarec.common.errors import InputError, ServiceError
from deltarec.storage.connection import engines
from deltarec.storage.connection.file_guard import rescued_copies
from deltarec.storage.connection.location import Location
from deltarec.storage.connection.opening import open_to_read, open_to_write
from deltarec.storage.connection.ownership import DaemonLock
from support.daemon import deltarec, sql
from support.lab import Lab

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be taken away")

EIGHT = [f"A-{n}" for n in range(1, 9)]


def specimens(path):
    assert sql(path, "PRAGMA integrity_check") == [("ok",)]
    return [name for (name,) in sql(path, "SELECT specimen FROM log ORDER BY sequence")]


def another_database(folder):
    with Lab(folder / "other.db") as other:
        other.report("other", 700)
    return Path(other.source)


def fill_the_log(lab, stem):
    """Enough to set off a checkpoint."""
    note = "x" * 30_000
    lab.send(
        *({"specimen": f"{stem}{n}", "value": 900, "broke": True, "note": note} for n in range(150))
    )


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data" / "lab.db"


HARM = {
    "deleted": lambda path: path.unlink(),
    "moved": lambda path: path.rename(path.with_name("moved.db")),
    "replaced": lambda path: another_database(path.parent).replace(path),
    "log deleted": lambda path: Path(f"{path}-wal").unlink(),
    "log moved": lambda path: Path(f"{path}-wal").rename(path.with_name("moved")),
    "index deleted": lambda path: Path(f"{path}-shm").unlink(),
    "folder deleted": lambda path: shutil.rmtree(path.parent),
    "folder moved": lambda path: path.parent.rename(path.parent.with_name("moved")),
}


@pytest.mark.parametrize("harm", HARM)
def test_nothing_is_confirmed_once_a_file_is_gone_and_all_is_saved(path, tmp_path, harm):
    with Lab(path) as lab:
        lab.example()
        HARM[harm](path)
        for attempt in (lambda: lab.report("B", 400), lab.sync, lambda: lab.amend("void", "A-1")):
            with pytest.raises(ServiceError, match="deleted, moved or replaced") as caught:
                attempt()
    [saved] = tmp_path.rglob("lab.db.rescued-*")
    assert str(saved) in str(caught.value)
    assert specimens(saved)[:8] == EIGHT
    if harm == "replaced":
        assert specimens(path) == ["other"]
    elif harm == "moved":
        assert specimens(path.with_name("moved.db"))[:8] == EIGHT
    elif harm.startswith(("log", "index")):
        assert specimens(path)[:8] == EIGHT
    else:
        assert not path.exists()


def test_a_file_overwritten_by_another_database_is_left_as_that_database(path):
    other = another_database(path.parent)
    with Lab(path) as lab:
        lab.example()
        shutil.copyfile(other, path)
        with pytest.raises(ServiceError, match="overwritten"):
            lab.report("B", 400)
    assert specimens(path) == ["other"]
    assert specimens(*rescued_copies(Location.of(path)))[:8] == EIGHT


@pytest.mark.parametrize("content", ["backup", "nothing", "text"])
def test_a_file_overwritten_by_its_older_self_or_by_junk_is_noticed(path, content):
    older = path.with_name("older")
    with Lab(path) as lab:
        lab.example()
        if content == "backup":
            assert deltarec("backup", path, older).status == 0
        else:
            older.write_text("specimen,value\n" * 999 * (content == "text"))
        fill_the_log(lab, "B")
        shutil.copyfile(older, path)
        with pytest.raises(ServiceError, match="overwritten"):
            lab.report("C", 400)
    assert path.read_bytes() == older.read_bytes()


def test_checkpoints_by_anyone_raise_no_alarm_and_keep_the_log_short(path):
    with Lab(path) as lab:
        for stem in "ABC":
            fill_the_log(lab, stem)
            assert deltarec("void", path, f"{stem}0", "--reason", "a test").status == 0
            assert lab.report(stem, 900) == "near-record"
            with closing(sqlite3.connect(path)) as outsider:
                outsider.execute("PRAGMA wal_checkpoint(PASSIVE)")
            path.touch()
            lab.sync()
        assert Path(f"{path}-wal").stat().st_size <= engines.WAL_LIMIT
    assert len(specimens(path)) == 456
    assert [file.name for file in path.parent.iterdir()] == ["lab.db"]


def test_every_checkpoint_runs_under_the_write_lock(path, monkeypatch):
    """Which keeps clear of SQLite's WAL-reset fault."""
    connect, others_could_write = sqlite3.connect, []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(path, timeout=0)) as other:
                try:
                    others_could_write.append(bool(other.execute("BEGIN IMMEDIATE")))
                except sqlite3.OperationalError:
                    others_could_write.append(False)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    with Lab(path) as lab:
        fill_the_log(lab, "A")
        with lab.database.writing() as connection:
            assert connection.exec_driver_sql("PRAGMA wal_autocheckpoint").scalar() == 0
    assert others_could_write == [False] * 3  # on opening, when full, and on closing


def test_a_reader_does_not_go_on_with_a_file_that_was_replaced(path):
    another_database(path.parent).replace(path)
    with open_to_read(path) as database:
        another_database(path.parent).replace(path)
        with pytest.raises(ServiceError, match="replaced"), database.reading():
            pass


def test_a_deleted_lock_file_is_locked_again_unless_another_daemon_was_quicker(path):
    location, file = Location.of(path), Path(f"{path}.lock")
    with DaemonLock(location) as lock:
        file.unlink()
        lock.renew()
        with pytest.raises(InputError, match="already running"), DaemonLock(location):
            pass
        file.unlink()
        with DaemonLock(location), pytest.raises(InputError, match="already running"):
            lock.renew()


def test_an_sqlite_that_is_too_old_is_refused(path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(InputError, match=r"3\.32 or later"), open_to_write(path, create=True):
        pass
    assert not path.exists()
