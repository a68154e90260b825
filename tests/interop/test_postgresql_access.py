"""Ways to PostgreSQL that a plant's administrators choose: PgBouncer, and a client's own key."""

import subprocess
from unittest import mock

import psycopg
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from deltarec.common.errors import InputError, ServiceError
from deltarec.storage.connection.opening import open_to_read, open_to_write
from support.daemon import deltarec, sql
from support.lab import Lab
from support.servers import PgBouncer, Postgres, find_pgbouncer, find_postgres


@pytest.fixture
def pooled(postgres, need, cleanup):
    """Give the URL of a filled database, by way of a new PgBouncer."""
    need(find_pgbouncer(), "PgBouncer")
    with Lab(postgres.empty_database()) as lab:
        lab.example()

    def url(**settings):
        pooler = cleanup.enter_context(PgBouncer(postgres, **settings))
        return lab.source.replace(str(postgres.port), str(pooler.port))

    return url


def test_a_session_pooler_serves(pooled, broker, peer, make_daemon):
    make_daemon(broker.url, "[campaigns.new]\ndelta = 50", database=pooled()).start()
    assert peer.report("A", 600, campaign="new")["verdict"] == "record"


def test_a_transaction_pooler_is_named_at_the_start(pooled, broker, make_daemon, tmp_path):
    url = pooled(pool_mode="transaction")
    assert make_daemon(broker.url, database=url).failure().refused("transaction pooler", "session")
    assert deltarec("copy", url, tmp_path / "copy.db").refused("transaction pooler")


@pytest.mark.parametrize("sessions", [1, 2, 3, 5])
def test_it_is_noticed_when_it_deals_its_sessions_out_in_turn(pooled, sessions):
    url = pooled(pool_mode="transaction", server_round_robin=1)
    others = [psycopg.connect(url) for _ in range(sessions)]
    for other in others:
        other.execute("SELECT 1")
    for other in others:
        other.commit()
        other.close()
    with pytest.raises(InputError, match="pooler"), open_to_write(url, as_daemon=True):
        pass


def test_a_command_that_trips_over_it_names_it_too(pooled):
    url = pooled(pool_mode="transaction", server_round_robin=1)

    def read_often():
        with open_to_read(url) as database:
            for _ in range(20):  # until the driver prepares the statement
                with database.writing() as connection:
                    connection.exec_driver_sql("SELECT count(*) FROM log")

    read_often()
    with pytest.raises(ServiceError, match="transaction pooler"):
        read_often()


def test_a_backup_uses_the_password_of_a_key_and_does_not_show_it(need, tmp_path):
    need(find_postgres(), "PostgreSQL")
    authority = trustme.CA()
    client = authority.issue_cert("lab.example")
    client.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    (key := tmp_path / "client.key").write_bytes(
        serialization.load_pem_private_key(client.private_key_pem.bytes(), None).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"open #sesame"),
        )
    )
    key.chmod(0o600)
    server = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.bytes()
    with Postgres(key_and_certificate=server) as postgres:
        url = f"{postgres.empty_database()}?sslmode=require&sslcert={tmp_path}/client.pem"
        url += f"&sslkey={key}&sslpassword=open%20%23sesame"
        with Lab(url) as lab:
            lab.example()
        assert sql(url, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()") == [(True,)]
        with mock.patch("subprocess.Popen", wraps=subprocess.Popen) as started:
            done = deltarec("backup", url, tmp_path / "lab.dump")
    assert done.status == 0, done.err
    command = " ".join(started.call_args.args[0])
    assert "sslkey" in command
    assert ("sesame" in command, Postgres.PASSWORD in command) == (False, False)
