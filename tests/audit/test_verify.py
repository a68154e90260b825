"""The digest, and what `verify` finds in a test's own database after it was edited with SQL."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import text

from deltarec.storage import schema
from support.audited_lab import AuditedLab
from support.daemon import deltarec, sql

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "storage" / "fixtures"


def digest_by_the_manual(*arguments):
    manual = (ROOT / "docs" / "reference" / "audit.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    return names["digest"](*arguments)


def fill(lab):
    """Add each kind of entry, and sign at entry 15."""
    lab.send(b"broke at 300", {"specimen": "é", "value": "x1"}, {"specimen": "Z", "value": "x1"})
    lab.report("B-1", 0.1 + 0.2, lot="Köln", mode="grip", target="-0.0", note="two\nlines 試験")
    lab.amend("dismiss_rejects")
    lab.amend("void", "B-1")
    lab.set("delta=80", "metadata.supplier=Nörth")
    lab.do("note", "A-1", "--text", "edge flaw")
    digest = lab.sign()
    lab.recorder.close()
    return digest


def edit(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            f"DROP TRIGGER log_no_update; DROP TRIGGER log_no_delete; {script}"
        )


def faults(path, *flags):
    done = deltarec("verify", path, "--json", *flags)
    [found] = json.loads(done.out)["campaigns"]
    assert (done.status, found["intact"]) == ((1, False) if found["faults"] else (0, True))
    return " ".join(found["faults"])


@pytest.fixture
def edited(lab, tmp_path):
    """Gives a copy of a signed campaign after some SQL, with no summary to give the change away."""

    def copy(script):
        path = tmp_path / "edited.db"
        path.unlink(missing_ok=True)
        with closing(sqlite3.connect(lab.source)) as source, closing(sqlite3.connect(path)) as to:
            source.backup(to)
        edit(path, f"DELETE FROM summaries; {script}")
        return path

    copy.digest = fill(lab)
    return copy


def test_the_manual_computes_the_same_digest_at_every_entry(lab):
    assert fill(lab) == digest_by_the_manual(lab.source, "lot-7", 15)
    for entry in range(16):
        digest = digest_by_the_manual(lab.source, "lot-7", entry)
        found = lab.verified("--digest", digest)
        assert (found["given_digest_at"], len(found["added_since"])) == (entry, 15 - entry)


def test_the_digest_is_the_same_after_copy_and_backup(lab, postgres, tmp_path):
    digest, server = fill(lab), postgres.empty_database()
    lab.do("copy", server)
    assert deltarec("copy", server, tmp_path / "back.db").status == 0
    assert deltarec("backup", tmp_path / "back.db", tmp_path / "backup.db").status == 0
    for place in (server, tmp_path / "back.db", tmp_path / "backup.db"):
        [found] = deltarec("verify", place, "--json").json()["campaigns"]
        assert (found["sequence"], found["digest"], found["intact"]) == (15, digest, True)
    assert digest_by_the_manual(tmp_path / "backup.db", "lot-7", 15) == digest


def test_a_column_that_a_later_release_adds_changes_no_digest(edited):
    path = edited("ALTER TABLE log ADD COLUMN later TEXT")
    assert digest_by_the_manual(path, "lot-7", 15) == edited.digest


def test_a_change_to_any_column_of_an_entry_is_found(edited):
    assert faults(edited("")) == ""
    for column in schema.log.c.keys()[2:]:
        change = f"UPDATE log SET {column} = coalesce({column}, 0) + 2 WHERE sequence = 9"
        assert faults(edited(change)), column


@pytest.mark.parametrize(
    ("script", "finding"),
    [
        ("UPDATE log SET value = value + 1e-13 WHERE sequence = 4", "does not fit"),
        ("UPDATE log SET author = 'engineer-2' WHERE kind = 'sign'", "does not fit"),
        ("UPDATE log SET decision = 'not-met' WHERE kind = 'sign'", "does not fit"),
        ("UPDATE log SET digest = NULL", "does not fit"),
        ("UPDATE log SET kind = 'note' WHERE kind = 'sign'", "does not fit"),
        ("DELETE FROM log WHERE sequence = 4", "Entry 5 stands where entry 4 should"),
        (
            "UPDATE log SET sequence = 99 WHERE sequence = 2;"
            "UPDATE log SET sequence = 2 WHERE sequence = 5;"
            "UPDATE log SET sequence = 5 WHERE sequence = 99",
            "does not fit",
        ),
        (
            "INSERT INTO log (campaign, sequence, kind, logged_at) VALUES ('lot-7', 0, 'note', '')",
            "Entry 0 stands",
        ),
        (
            "CREATE TABLE t AS SELECT * FROM log WHERE sequence = 2;"
            "UPDATE t SET sequence = 16; INSERT INTO log SELECT * FROM t",
            "Entry 16 changes the campaign although it is signed",
        ),
        ("DELETE FROM reject_counts WHERE specimen = 'Z'", "does not fit"),
        ("UPDATE reject_counts SET holds_back = 0", "does not fit"),
        ("UPDATE campaigns SET first_rule = replace(first_rule, '400', '300')", "does not fit"),
        ("UPDATE campaigns SET first_metadata = NULL", "does not fit"),
        ("UPDATE campaigns SET settings = replace(settings, 'Nörth', 'East')", '"Nörth" to "East"'),
        ("UPDATE campaigns SET settings = '{'", "did not write"),
        ("UPDATE log SET value_exact = 'much' WHERE sequence = 4", "did not write"),
        ("UPDATE log SET lot = CAST(x'ff' AS TEXT) WHERE sequence = 4", "did not write"),
        ("DELETE FROM campaigns", "no settings"),
    ],
)
def test_an_altered_signed_campaign_is_found(edited, script, finding):
    assert finding in faults(edited(script))


def test_an_end_that_is_cut_off_is_found_by_a_digest_kept_elsewhere(edited):
    path = edited("DELETE FROM log WHERE sequence > 13")
    assert faults(path) == ""
    assert "No entry has the given digest" in faults(path, "--digest", edited.digest)


def test_an_altered_log_cannot_be_signed(edited):
    path = edited("UPDATE log SET mode = 'grip' WHERE sequence = 1")
    assert deltarec("sign", path, "--by", "engineer-2").refused("was altered", "verify")
    assert "DOES NOT FIT" in deltarec("verify", path).out


def test_an_altered_entry_is_found_on_postgresql(postgres):
    with AuditedLab(postgres.empty_database()) as lab:
        lab.sign()
        with lab.database.writing() as connection:
            connection.execute(text("ALTER TABLE log DISABLE TRIGGER log_no_change"))
            connection.execute(text("UPDATE log SET value = value + 1e-13 WHERE sequence = 4"))
    assert "does not fit" in faults(lab.source)


def test_a_digest_is_looked_for_in_every_campaign(campaigns):
    path = campaigns(a=[500, 480], b=[520])
    digest = digest_by_the_manual(path, "a", 1)
    grouped = " ".join(re.findall("....", digest.upper()))
    found = deltarec("verify", path, "--digest", grouped, "--json").json()["campaigns"]
    assert [each["given_digest_at"] for each in found] == [1, None]
    assert "1 entry was added since" in deltarec("verify", path, "--digest", digest).out
    assert deltarec("verify", path, "--digest", "0" * 64).refused("No campaign", status=1)
    assert deltarec("verify", path, "--digest", digest[1:]).refused("64 characters")
    assert deltarec("verify", path, "--campaign", "c").refused("no campaign")


@pytest.mark.parametrize("version", ["0001", "0002"])
def test_a_campaign_of_an_earlier_release_is_verified_and_signed(version, tmp_path):
    path = shutil.copy(FIXTURES / f"schema-{version}.db", tmp_path / "lab.db")

    def run(command, *arguments):
        return deltarec(command, path, *arguments, "--campaign", "lot-7")

    assert deltarec("verify", path).status == 0
    [before] = run("verify", "--json").json()["campaigns"]
    [held] = [each for each in run("history", "--json").json() if each["fate"] == "held"]
    assert run("dismiss", held["sequence"], "--reason", "wrong").status == 0
    run("close")
    assert run("sign", "--by", "engineer-1").status == 0
    [after] = run("verify", "--json", "--digest", before["digest"]).json()["campaigns"]
    assert (after["given_digest_at"], len(after["signatures"])) == (before["sequence"], 1)
    assert sql(path, "SELECT count(*) FROM summaries") == sql(
        path, "SELECT count(*) FROM campaigns"
    )


@pytest.mark.parametrize(
    ("version", "campaign", "entry", "digest"),
    [
        ("0002", "lot-7", 19, "75ec912fb479103930838a579b8b0d78e827d77e2b3120a9d3cfd7603ef4ad2a"),
        ("0002", "bars-1", 6, "0b379d05ad3390ecea84333ee32a47ba564bb3bff4423cc2e7df0ddf4c1b8986"),
        ("0003", "lot-9", 23, "2814c55a756c0dec9fcccf4f2f177b1778085b5333aaab1e2a5f26e31812bddc"),
    ],
)
def test_a_released_digest_never_changes(version, campaign, entry, digest, tmp_path):
    """Customers hold reports with such digests. If this fails, mend the code, not the digest."""
    path = shutil.copy(FIXTURES / f"schema-{version}.db", tmp_path / "lab.db")
    flags = ("--campaign", campaign, "--digest", digest, "--json")
    [found] = deltarec("verify", path, *flags).json()["campaigns"]
    assert found["given_digest_at"] == entry


def test_the_signed_lot_of_schema_0003_opens_whole(tmp_path):
    path = shutil.copy(FIXTURES / "schema-0003.db", tmp_path / "lab.db")
    [lot] = deltarec("campaigns", path, "--json", "--where", "order=17").json()
    assert (lot["decision"], lot["delta"], lot["unsettled"]) == ("met", 80, 1)
    assert lot["signed_by"] == ["engineer-1", "engineer-2"]
    assert deltarec("history", path, "--campaign", "lot-9", "--json").json()[22]["digest"] == (
        digest_by_the_manual(path, "lot-9", 23)
    )
