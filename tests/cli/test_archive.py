import csv
import io
import shutil
import subprocess
from decimal import Decimal

import pytest

from support.daemon import deltarec, holding_write_lock, sql
from support.lab import Lab, settings


@pytest.fixture
def eventful(lab):
    """A campaign with a false record voided, guards changed, a held result and a reject."""
    lab.example()
    lab.report("glitch", 440)
    lab.report("=1+1", 490, False, lot="7b")
    lab.report("B", "470.000000000000000001", target=480)
    lab.amend("void", "glitch")
    lab.sync(settings(resolution=5, unit="MPa", max_stress=Decimal(500), exclude_modes=("grip",)))
    lab.report("C", 500, False)
    lab.report("D", 300, mode="grip")
    lab.report("D", 301)
    lab.send(b"junk")
    return lab


def analysis(*arguments):
    return deltarec("analyze", *arguments, "--fit", "weibull", "--bound", "wald", "--json").json()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "jsonl"])
def test_an_export_reads_back_to_the_same_analysis(eventful, tmp_path, suffix):
    done = deltarec("export", eventful.source, "-o", tmp_path / f"out.{suffix}")
    assert "1 result held" in done.err
    assert analysis(tmp_path / f"out.{suffix}") == analysis(eventful.source)


def test_an_export_has_a_row_for_each_specimen_in_force(eventful):
    header, *rows = csv.reader(io.StringIO(deltarec("export", eventful.source).out))
    assert header[:5] == ["sequence", "specimen", "value", "broke", "verdict"]
    assert [row[0] for row in rows] == [str(n) for n in (*range(1, 9), 10, 11, 14, 15)]
    assert rows[8][1:5] == ["'=1+1", "490", "false", "inconclusive"]
    assert rows[8][header.index("logged_verdict")] == "ordinary"


def test_an_export_never_replaces_its_source(lab):
    assert deltarec("export", lab.source, "-o", lab.source, "--format", "csv").refused(
        "source data"
    )


def test_an_import_is_all_or_nothing_and_safe_to_repeat(database, tmp_path):
    def run(text, *flags):
        (tmp_path / "in.csv").write_text(f"Probe;Kraft (N)\n{text}")
        return deltarec("import", tmp_path / "in.csv", database, "--campaign", "c", *flags)

    first = "a;512,3\nb;600,1\nc;498,7\n"
    assert "Imported 3 results into c: 2 record, 1 ordinary." in run(first, "--delta", 50).out
    assert "Imported 1 result into c: 1 near-record. 3 were there" in run(f"{first}d;520,5\n").out
    assert run("e;510,5\na;505,5\n").refused("row 3", "512.3", "nothing was imported")
    assert run("e;510,5\nf;-5,5\n").refused("row 3", "origin")
    assert run(first, "--delta", 40).refused("delta: 50 to 40")
    assert sql(database, "SELECT specimen FROM log ORDER BY sequence") == [
        *zip("abcd", strict=True)
    ]
    assert "Imported 3 results" in run(first, "--name-prefix", "second-").out


def test_an_import_in_another_unit_or_with_a_delta_of_0_is_refused(lab, tmp_path):
    file, new = tmp_path / "in.csv", tmp_path / "new.db"
    file.write_text("specimen,value (ksi)\na,70.5\n")
    assert deltarec("import", file, lab.source).refused('"ksi", not "MPa"')
    assert deltarec("import", file, new, "--campaign", "c", "--delta", 0).refused("delta")
    assert not new.exists()


def test_a_backup_of_a_database_in_use(eventful, tmp_path):
    with holding_write_lock(eventful.source):
        assert deltarec("backup", eventful.source, tmp_path / "copy.db").status == 0
    assert analysis(tmp_path / "copy.db") == analysis(eventful.source)
    assert deltarec("backup", eventful.source, tmp_path / "copy.db").refused("exists")


def test_a_campaign_moves_to_postgresql_whole(eventful, postgres, tmp_path, need):
    url = postgres.empty_database()
    done = deltarec("copy", eventful.source, url)
    assert "Copied lot-7, with 16 log entries" in done.out
    for table in ("campaigns", "log", "rejects", "specimens"):
        everything = f"SELECT * FROM {table} ORDER BY 1, 2"
        assert sql(url, everything) == sql(eventful.source, everything)
    assert analysis(url) == analysis(eventful.source)
    assert deltarec("export", url).out == deltarec("export", eventful.source).out
    assert "already" in deltarec("copy", eventful.source, url).out
    with Lab(url, eventful.settings) as moved:
        assert [moved.report("A-1", 512.3), moved.report("E", 460)] == ["duplicate", "record"]
    eventful.report("E", 461)
    assert deltarec("copy", eventful.source, url).refused("another campaign named lot-7")

    need(shutil.which("pg_dump"), "pg_dump")
    assert postgres.PASSWORD not in deltarec("backup", url, tmp_path / "lab.dump").out
    listing = subprocess.check_output(["pg_restore", "--list", tmp_path / "lab.dump"], text=True)
    assert "TABLE DATA public log" in listing


def test_a_table_with_no_order_cannot_decide_a_campaigns_requirement(lab, tmp_path):
    table, flags = tmp_path / "sorted.csv", ("--campaign", "new", "--delta", 50, "--require", 400)
    table.write_text("value\n" + "".join(f"{n * n % 7 + 900 - 13 * n}\n" for n in range(60)))
    for database in (lab.source, tmp_path / "new.db"):
        assert deltarec("import", table, database, *flags).refused("order of testing", "fixed plan")
    assert sql(lab.source, "SELECT name FROM campaigns") == [("lot-7",)]
    assert not (tmp_path / "new.db").exists()
