"""Connections to PostgreSQL that are slow, hang, or lead to several hosts."""

import re
from importlib.resources import files

import psycopg
import pytest

from deltarec.common.errors import InputError, ServiceError
from deltarec.storage import backup
from deltarec.storage.connection import pg_dump, postgresql
from deltarec.storage.connection.location import Location
from deltarec.storage.connection.opening import open_to_write
from support.daemon import deltarec, sql
from support.lab import Lab
from support.proxy import Proxy
from support.waiting import free_port


@pytest.fixture
def url(postgres):
    with Lab(postgres.empty_database()) as lab:
        lab.example()
    return lab.source


def test_a_long_statement_is_waited_for_and_a_hung_connection_is_not(postgres, url, monkeypatch):
    monkeypatch.setattr(postgresql, "SILENCE", 0.2)
    with (
        Proxy(postgres.port) as proxy,
        open_to_write(url.replace(str(postgres.port), str(proxy.port))) as database,
    ):
        with database.reading() as connection:
            assert connection.exec_driver_sql("SELECT 1 FROM pg_sleep(1.8)").scalar() == 1

        def hang():
            with database.reading() as connection:
                proxy.stall(new=False)
                connection.exec_driver_sql("SELECT 1")

        with pytest.raises(ServiceError, match="stopped answering"):
            hang()
        with database.reading() as connection:
            assert connection.exec_driver_sql("SHOW lock_timeout").scalar() == "30s"


def test_a_backup_gives_up_on_a_hung_connection(postgres, url, tmp_path, monkeypatch):
    monkeypatch.setattr(pg_dump, "SILENCE", 0.2)
    with (
        Proxy(postgres.port) as proxy,
        open_to_write(url.replace(str(postgres.port), str(proxy.port))) as database,
    ):
        proxy.stall()
        with pytest.raises(ServiceError, match="wrote nothing"):
            backup.back_up(database, tmp_path / "lab.dump")
    assert list(tmp_path.iterdir()) == []


def test_a_url_with_a_space_is_backed_up(postgres, tmp_path):
    url = postgres.empty_database()
    with psycopg.connect(url) as connection:
        connection.execute("CREATE SCHEMA other")
    url += "?options=-c%20search_path%3Dother&application_name=Pr%C3%BCf%27s+lab"
    with Lab(url) as lab:
        lab.example()
    assert deltarec("backup", url, tmp_path / "lab.dump").status == 0
    assert b"CREATE TABLE other.log" in (tmp_path / "lab.dump").read_bytes()
    with psycopg.connect(url.partition("?")[0]) as connection:
        connection.execute("DROP SCHEMA other CASCADE")


def test_a_url_may_name_several_hosts(postgres, url, tmp_path):
    several = url.replace("@", f"@127.0.0.1:{free_port()},")
    assert sql(several, "SELECT count(*) FROM log") == [(8,)]
    assert deltarec("backup", several, tmp_path / "lab.dump").status == 0
    query = Location.of("postgresql://lab@one,[::1]:5433/lab?sslmode=require").url.query
    assert query == {"host": "one,::1", "port": "5432,5433", "sslmode": "require"}


@pytest.mark.parametrize("rest", ["hun@ter2@one,two/lab", "hun,ter2/x@one/lab", "hunter2@one,/lab"])
def test_a_malformed_list_of_hosts_shows_no_password(rest):
    with pytest.raises(InputError, match="must be a path") as caught:
        Location.of(f"postgresql://lab:{rest}")
    assert "ter2" not in str(caught.value)


def test_a_role_that_does_not_own_the_database_is_told_the_remedy(postgres):
    url = postgres.empty_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE guest LOGIN PASSWORD '{postgres.PASSWORD}'")
        connection.execute("GRANT USAGE ON SCHEMA public TO guest")
    opening = open_to_write(url.replace("//lab:", "//guest:"), create=True)
    with pytest.raises(ServiceError, match=r"ALTER DATABASE .* OWNER"), opening:
        pass


def test_the_unit_gives_libpq_a_home_that_it_can_see(postgres, url, tmp_path, monkeypatch):
    unit = files("deltarec.config").joinpath("deltarec.service").read_text()
    [state] = re.findall(r"^StateDirectory=(.*)", unit, re.MULTILINE)
    assert f"\nEnvironment=HOME=/var/lib/{state}\n" in unit
    (tmp_path / ".pgpass").write_text(f"*:*:*:lab:{postgres.PASSWORD}\n")
    (tmp_path / ".pgpass").chmod(0o600)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert sql(url.replace(f":{postgres.PASSWORD}", ""), "SELECT count(*) FROM log") == [(8,)]
