import csv
import io
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from unittest import mock

import pytest
from msgspec.structs import replace

from deltarec.campaign.entries import Entry
from deltarec.storage import log, summaries
from deltarec.storage.campaign_filter import Filter
from deltarec.storage.connection.opening import open_to_read, open_to_write
from support.daemon import deltarec, sql

LOTS = {
    "a-1": ("2026-01-31T23:59:59", "North", [520, 500, 540, 510, 530]),
    "a-2": ("2026-02-01T00:00:00", "Nörth 50%", [300, 500]),
    "B-3": ("2026-03-31T23:59:59", "north", [300]),
    "b-4": ("2026-04-01T08:00:00", "South", [500]),
}
FLAGS = ("--delta", 50, "--require", 400, "--survive", 0.5, "--specimens", 5)


@pytest.fixture
def years(database, tmp_path):
    """Four lots: met, not met, not met and open."""
    for name, (at, supplier, values) in LOTS.items():
        rows = [f"S{n},{value},true,{at}\n" for n, value in enumerate(values)]
        (tmp_path / "in.csv").write_text("specimen,value,broke,at\n" + "".join(rows))
        own = ("--campaign", name)
        assert deltarec("import", tmp_path / "in.csv", database, *own, *FLAGS).status == 0
        metadata = f"metadata.supplier={supplier}"
        assert deltarec("set", database, metadata, *own, "--reason", "x").status == 0
    return database


def listed(database, *flags):
    return [each["campaign"] for each in deltarec("campaigns", database, "--json", *flags).json()]


def run_sql(database, statement):
    with open_to_write(database) as opened, opened.writing() as connection:
        connection.exec_driver_sql(statement)


def test_filters_choose_the_same_with_summaries_and_without(years):
    cases = {
        (): ["B-3", "a-1", "a-2", "b-4"],
        ("--where", "supplier=North"): ["B-3", "a-1"],
        ("--where", "Supplier=NÖRTH 50%"): ["a-2"],
        ("--where", "supplier=N%"): [],
        ("--where", "supplier=North", "--where", "grade=A"): [],
        ("--since", "2026-02-01", "--until", "2026-03-31"): ["B-3", "a-2"],
        ("--until", "2026-01-31"): ["a-1"],
        ("--decision", "not-met", "--where", "supplier=north"): ["B-3"],
        ("--decision", "met"): ["a-1"],
        ("--decision", "open", "--require", 250): ["B-3", "a-1", "a-2", "b-4"],
    }
    with mock.patch.object(summaries, "derive", side_effect=AssertionError("a log was folded")):
        assert {flags: listed(years, *flags) for flags in cases} == cases
        whole = deltarec("campaigns", years, "--json").json()
    expected = {"metadata": {"supplier": "North"}, "started_at": LOTS["a-1"][0], "signed_by": []}
    assert expected.items() <= whole[1].items()

    run_sql(years, "DELETE FROM summaries")
    assert {flags: listed(years, *flags) for flags in cases} == cases
    assert deltarec("campaigns", years, "--json", "--rebuild").json() == whole
    assert sql(years, "SELECT count(*) FROM summaries") == [(4,)]


def test_the_register_is_searched_and_paged_newest_first(years):
    def names(found):
        return [each.campaign for each in found]

    with open_to_read(years) as database, database.reading() as connection:
        first = summaries.page(connection, Filter(), 3)
        rest = summaries.page(connection, Filter(), 3, first[-1].cursor)
        assert (names(first), names(rest)) == (["b-4", "B-3", "a-2"], ["a-1"])
        assert names(summaries.page(connection, Filter(text="b- NOR"), 9)) == ["B-3"]
        assert names(summaries.page(connection, Filter(text="_"), 9)) == []
        some = Filter(names=["a-1", "b-4"], since=date(2026, 2, 1))
        assert names(summaries.page(connection, some, 9)) == ["b-4"]
        assert names(summaries.needing_a_person(connection, 9, "2000")) == ["B-3", "a-2"]
        assert names(summaries.needing_a_person(connection, 9, "9000")) == []


def test_export_all_has_each_campaigns_own_rows_and_its_name(years, tmp_path):
    def rows(*flags):
        done = deltarec("export", years, *flags)
        assert done.status == 0, done.err
        return list(csv.DictReader(io.StringIO(done.out.removeprefix("\ufeff"))))

    own = [{"campaign": n, **row} for n in ("B-3", "a-1") for row in rows("--campaign", n)]
    assert rows("--all", "--where", "supplier=North") == own
    assert (len(rows("--all")), rows("--all", "--since", "2030-01-01")) == (9, [])
    assert rows("--all", "--rejects") == []

    assert deltarec("export", years, "--all", "-o", tmp_path / "all.csv").status == 0
    assert deltarec("analyze", tmp_path / "all.csv").refused("4 campaigns", "--where campaign=")
    one = deltarec("analyze", tmp_path / "all.csv", "--where", "campaign=a-2", "--json").json()
    assert (one["campaign"], one["decision"]["state"]) == ("a-2", "not-met")


def test_an_empty_list_says_so(lab):
    assert lab.run("campaigns", "--decision", "open").out == "No campaign was found.\n"
    assert lab.run("campaigns", "--decision", "open", "--json").json() == []


def test_bad_filters_are_refused(lab):
    assert lab.run("campaigns", "--since", "1/2/2026").refused("--since", "2026-03-31")
    assert lab.run("campaigns", "--since", "2026-02-01", "--until", "2026-01-01").refused("later")
    assert lab.run("campaigns", "--where", "North").refused("=VALUE")
    assert lab.run("export", "--decision", "met").refused("--all")
    assert lab.run("export", "--all", "--campaign", "lot-7").refused("one campaign")


def test_a_campaign_with_no_result_is_dated_by_its_creation(campaigns):
    today = datetime.now(UTC).date()
    path = campaigns(empty=[])
    [found] = deltarec("campaigns", path, "--json", "--since", today).json()
    assert found["started_at"] is None


def test_each_write_keeps_the_summary_current(any_lab):
    def summary():
        with any_lab.database.reading() as connection:
            derived = summaries.derive(connection, "lot-7")
            assert summaries.stored_row(connection, "lot-7") == summaries.row_of(derived)
            waiting = summaries.needing_a_person(connection, 9, "2000")
        return derived.state.decision.state, derived.state.unsettled, len(waiting)

    assert summary() == ("met", 0, 0)
    any_lab.send(b"broke at 300")
    assert summary() == ("met", 1, 1)
    any_lab.report("A-1", 480)
    assert summary() == ("met", 2, 1)
    any_lab.amend("dismiss", 9)
    any_lab.amend("dismiss_rejects")
    any_lab.amend("correct", "A-1", value=Decimal(300))
    assert summary() == ("not-met", 0, 1)
    any_lab.sign()
    assert summary() == ("not-met", 0, 0)


def test_a_summary_that_is_behind_its_log_is_not_shown(lab):
    with lab.database.writing() as connection:
        first = log.entry_at(connection, "lot-7", 1)
        rule = replace(lab.settings.rule, require=None)
        log.append(
            connection, [("lot-7", Entry(9, "settings", rule=rule, logged_at=first.logged_at))]
        )
        assert summaries.page(connection, Filter(), 1)[0].state.decision is None
    assert listed(lab.source, "--decision", "met") == []
    assert "summary was made at entry 8" in lab.run("verify").out


@pytest.mark.parametrize(
    "change",
    ["decision = 'not-met'", "metadata = '{}'", "state = (SELECT state FROM earlier)"],
)
def test_verify_finds_a_wrong_summary_and_a_rebuild_mends_it(lab, change):
    with closing(sqlite3.connect(lab.source, isolation_level=None)) as connection:
        connection.execute("CREATE TABLE earlier AS SELECT state FROM summaries")
        lab.report("B-1", 300)
        connection.execute(f"UPDATE summaries SET {change}")
    done = lab.run("verify")
    assert (done.status, "summary does not fit" in done.out) == (1, True)
    lab.do("campaigns", "--rebuild")
    assert lab.verified()["intact"]
