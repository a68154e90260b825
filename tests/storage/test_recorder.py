from decimal import Decimal
from unittest import mock

import pytest
from sqlalchemy import text

from deltarec.common.errors import InputError, ServiceError
from deltarec.storage import log, rejects
from support.daemon import sql
from support.lab import EXAMPLE, Lab, settings


@pytest.fixture
def lab(database):
    with Lab(database) as lab:
        yield lab


def test_plain_sql_shows_what_the_rig_was_told(lab):
    assert lab.example() == [row[2] for row in EXAMPLE]
    rows = sql(lab.source, "SELECT value, broke, verdict, target FROM log ORDER BY sequence")
    targets = [None, *(row[3] for row in EXAMPLE)]
    assert rows == [(*row[:3], target) for row, target in zip(EXAMPLE, targets, strict=False)]
    assert sql(lab.source, "SELECT count(*) FROM specimens WHERE value < 1000") == [(8,)]


def test_a_restart_resumes_exactly_in_a_new_epoch(lab):
    lab.example()
    before = lab.recorder.owned["lot-7"]
    lab.restart()
    assert lab.state == before.state
    assert lab.recorder.owned["lot-7"].epoch > before.epoch


def test_a_duplicate_is_stored_once_even_within_a_batch(lab):
    result = {"specimen": "A'; DROP TABLE log; --", "value": 512.3, "broke": True, "extra": [1]}
    outcomes = lab.send(result, result | {"value": "512.30"}, result | {"at": "later"})
    assert [outcome.label for outcome in outcomes] == ["record", "duplicate", "held"]
    assert outcomes[1].admission.entry.verdict == "record"
    [(payload,)] = sql(lab.source, "SELECT payload FROM log WHERE sequence = 1")
    assert '"extra": [1]' in payload


def test_an_inconclusive_specimen_alone_may_be_tested_again(lab):
    lab.report("A", 450)
    assert [lab.report("B", 400, False), lab.report("B", 390)] == ["inconclusive", "held"]
    assert [lab.report("B", 480), lab.report("B", 490)] == ["near-record", "held"]
    assert [lab.report("C", 500, False), lab.report("C", 520, False)] == ["ordinary", "held"]
    in_force = sql(lab.source, "SELECT specimen, value FROM specimens ORDER BY sequence")
    assert in_force == [("A", 450), ("B", 480), ("C", 500)]


def test_a_survivor_of_a_false_target_may_be_tested_again(lab):
    assert [lab.report("A", 600), lab.report("B", 5.1)] == ["record", "record"]
    assert lab.report("C", 55.1, False) == "ordinary"
    lab.amend("void", "B")
    assert lab.report("C", 640) == "near-record"  # with no sync: the commit itself noticed


def test_a_resend_does_not_undo_an_amendment(lab):
    lab.example()
    lab.amend("void", "A-4")
    lab.amend("correct", "A-7", value=Decimal("518.7"))
    assert [lab.report("A-4", 498.7), lab.report("A-7", 498.7)] == ["duplicate"] * 2
    assert lab.state.target == Decimal("562.3")


def test_a_failed_commit_leaves_memory_and_disk_as_they_were(lab):
    lab.report("A", 600)
    before = lab.state
    failing = mock.patch.object(rejects, "keep", side_effect=ServiceError("full"))
    with failing, pytest.raises(ServiceError):
        lab.send({"specimen": "B", "value": 500, "broke": True}, b"junk")
    assert lab.state == before
    assert lab.report("B", 500) == "record"


@pytest.mark.parametrize("change", ["UPDATE log SET value = 1", "DELETE FROM log"])
def test_the_log_is_append_only(lab, change):
    lab.report("A", 600)
    with pytest.raises(ServiceError, match="append-only"), lab.database.writing() as connection:
        connection.execute(text(change))


def test_what_gives_results_their_meaning_is_fixed_by_the_first(lab):
    lab.sync(settings(40, unit="kN"))
    assert lab.report("A", 600) == "record"
    assert lab.state.target == 640
    for changed, words in [
        (settings(40, unit="N"), 'unit = "kN", but the settings say unit = "N"'),
        (settings(40, unit="kN", direction="upper"), '"lower", but .* "upper"'),
        (settings(40, unit="kN", scale=Decimal(-1)), "scale = 1, but .* scale = -1"),
        (settings(40, unit="kN", origin=Decimal(601)), "below the new origin"),
    ]:
        with pytest.raises(InputError, match=words):
            lab.recorder.check({"lot-7": changed})


def test_a_changed_guard_is_an_entry_and_a_changed_resolution_is_not(lab):
    lab.report("A", 600)
    lab.sync(settings(resolution=25, unit="MPa"))
    lab.sync(settings(unit="MPa", max_stress=Decimal(620)))
    entries = sql(lab.source, "SELECT kind, author, reason FROM log WHERE sequence > 1")
    assert entries == [("settings", "daemon test", "max_stress: (not set) to 620")]
    assert lab.state.target == 620


def test_a_flood_of_junk_is_counted_but_not_all_kept(lab):
    for start in range(0, 2500, 250):
        lab.send(*(b"%d" % n for n in range(start, start + 250)))
    lab.send(b"\xff" * 60_000)
    with lab.database.reading() as connection:
        kept = rejects.kept(connection, "lot-7")
        assert rejects.count(connection, "lot-7") == 2501
    assert [reject.number for reject in kept] == [*range(1, 1001), *range(1502, 2502)]
    assert (kept[0].payload, len(kept[-1].payload), kept[-1].size) == (b"0", 8192, 60_000)


def test_an_owner_whose_epoch_has_passed_cannot_commit(lab):
    with lab.database.writing() as connection:
        connection.execute(text("UPDATE campaigns SET epoch = epoch + 1"))
    assert lab.send({"specimen": "A", "value": 1, "broke": True}) == [None]
    assert sql(lab.source, "SELECT * FROM log") == []


def test_sqlite_looks_up_by_index_not_by_scan(tmp_path):
    with Lab(tmp_path / "x.db") as lab, lab.database.reading() as connection:
        statements = []
        connection.connection.driver_connection.set_trace_callback(statements.append)
        log.same_name(connection, [("a", "b"), ("c", "d")])
        log.revisions(connection, "a")
        for statement, index in zip(
            list(statements), ("log_by_name", "log_revisions"), strict=True
        ):
            assert index in str(connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}").all())


def test_a_held_result_gives_every_cause(tmp_path):
    with Lab(tmp_path / "x.db", settings(plausible=(Decimal(100), Decimal(900)))) as lab:
        lab.report("A", 600)
        [outcome] = lab.send({"specimen": "A", "value": 5.1, "broke": True})
    assert all(words in outcome.admission.entry.reason for words in ("plausible", "is taken"))
