from decimal import Decimal
from unittest import mock

import pytest
from sqlalchemy import text

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.entries import Entry
from deltarec.campaign.result import Result
from deltarec.common.errors import InputError, ServiceError
from deltarec.config.settings import Settings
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
            lab.recorder.check(Settings({"lot-7": changed}))


def test_a_changed_guard_is_an_entry_and_a_changed_resolution_is_not(lab):
    lab.report("A", 600)
    lab.sync(settings(resolution=25, unit="MPa"))
    lab.sync(settings(unit="MPa", max_stress=Decimal(620)))
    entries = sql(lab.source, "SELECT kind, author, reason FROM log WHERE sequence > 1")
    reason = "max_stress: (not set) to 620; resolution: 25 to (not set), from the settings file"
    assert entries == [("settings", "daemon test", reason)]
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
        log.held(connection, "a")
        indexes = ("log_by_name", "log_revisions", "log_held")
        for statement, index in zip(list(statements), indexes, strict=True):
            assert index in str(connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}").all())


def test_a_held_result_gives_every_cause(tmp_path):
    with Lab(tmp_path / "x.db", settings(plausible=(Decimal(100), Decimal(900)))) as lab:
        lab.report("A", 600)
        [outcome] = lab.send({"specimen": "A", "value": 5.1, "broke": True})
    assert all(words in outcome.admission.entry.reason for words in ("plausible", "is taken"))


def test_another_rigs_or_lots_specimen_of_the_same_name_replaces_nothing(lab):
    lab.report("A", 500)
    assert lab.report("3", 400, False, rig="A", lot="North") == "inconclusive"
    assert lab.report("3", 520, rig="B", lot="North") == "held"
    assert lab.report("3", 520, rig="A", lot="South") == "held"
    assert lab.report("3", 400, False, rig="A", lot="South") == "held"
    assert lab.report("3", 400, False, rig="A", lot="north ") == "duplicate"
    assert lab.report("3", 530, rig="A", lot="north") == "near-record"
    assert lab.report("A", 500, mode="grip") == "held"


def test_a_padded_name_is_the_same_name(lab):
    assert [lab.report(name, 500) for name in ("A6", "A6   ", " A6\r\n")] == [
        *("record", "duplicate", "duplicate")
    ]
    assert [lab.report("B1  ", 510), lab.report("B1", 520)] == ["near-record", "held"]
    assert lab.amend("void", "B1").result.specimen == "B1  "


def test_names_that_an_old_log_kept_apart_by_padding_stay_apart(lab):
    entries = [
        Entry(n, "result", Result(name, Decimal(value), True), "record", logged_at="")
        for n, (name, value) in enumerate([("A6", 500), ("A6 ", 400)], 1)
    ]
    with lab.database.writing() as connection:
        log.append(connection, [("lot-7", entry) for entry in entries])
    assert lab.amend("void", "A6").subject == 1
    assert lab.report("A6", 450) == "held"


def test_a_rejected_specimen_is_unsettled_until_it_has_a_result(lab):
    lab.send({"specimen": "A", "value": "high"}, {"specimen": "B "}, b"junk")
    assert [each.specimen for each in lab.state.rejects.unsettled] == ["A", "B"]
    lab.report("B", 500)
    assert [each.specimen for each in lab.state.rejects.unsettled] == ["A"]


def test_a_new_delta_holds_from_its_entry_on(lab):
    lab.example()
    lab.sync(settings(100, unit="MPa"))
    assert (lab.state.target, lab.report("B", 590)) == (Decimal("598.7"), "near-record")
    assert sql(lab.source, "SELECT reason FROM log WHERE sequence = 9") == [
        ("delta: 50 to 100, from the settings file",)
    ]


def closing_at_three(**more):
    requirement = Requirement(Decimal(400), Decimal("0.5"), Decimal("0.75"), close=True)
    return settings(unit="MPa", require=requirement, **more)


def test_a_decision_closes_the_campaign_once_and_reopen_undoes_it(lab):
    lab.sync(closing_at_three())
    outcomes = lab.send(*({"specimen": n, "value": 500, "broke": True} for n in range(4)))
    assert [(o.label, o.owned.state.closed) for o in outcomes[2:]] == [
        *(("near-record", True), ("held", True))
    ]
    lab.amend("reopen")
    lab.restart()
    assert (lab.report("later", 510), lab.state.closed, lab.state.held) == ("near-record", False, 1)
    with pytest.raises(InputError, match="not closed"):
        lab.amend("reopen")


def test_settling_a_held_result_or_setting_a_requirement_may_close_it_too(lab):
    plausible = (Decimal(100), Decimal(900))
    lab.sync(closing_at_three(plausible=plausible))
    for value in (5, 500, 510, 520):
        lab.report(f"A-{value}", value)
    assert (lab.state.decision.state, lab.state.closed) == ("open", False)
    lab.amend("dismiss", 1)
    lab.sync()
    assert (lab.state.decision.decided_at, lab.state.closed) == (4, True)
    lab.amend("reopen")
    lab.sync(settings(unit="MPa"))
    lab.sync(closing_at_three())
    assert (lab.state.decision.set_late, lab.state.closed) == (True, True)


def test_a_retest_takes_its_first_test_out_of_the_decision(lab):
    lab.sync(settings(unit="MPa", require=Requirement(Decimal(450))))
    lab.report("A", 300)
    assert (lab.report("B", 400, False), lab.state.decision.short) == ("ordinary", 1)
    assert lab.report("B", 450.5, False) == "ordinary"
    assert (lab.state.decision.passed, lab.state.decision.short) == (1, 0)
