"""`import --follow`, stepped by hand, and what a plain `import` shares with it."""

import os
import random
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest

from deltarec.cli.bench.follow import Follower
from deltarec.common.errors import InputError
from deltarec.config.layout import Layout
from deltarec.storage.connection import database as databases
from deltarec.studies.options import Overrides
from deltarec.studies.sources.importing import Destination
from deltarec.tables import FollowedFile, following, read_table
from deltarec.tables.formats import files
from support.daemon import deltarec, sql
from support.lab import Lab, settings

HEAD = "specimen,value,broke\n"
PEAKS = Path(__file__).parents[1] / "tables" / "cases" / "peaks_only.csv"
RESULTS = "SELECT specimen, value, verdict FROM log WHERE kind = 'result' ORDER BY sequence"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "results.csv"


def append(file, text):
    with file.open("ab") as opened:
        opened.write(text.encode() if isinstance(text, str) else text)


@pytest.fixture
def follow(file, capsys, monkeypatch):
    """Start a follower. Calling it takes a few steps, and returns what they printed."""
    monkeypatch.setattr(following, "STILL_SECONDS", 0)
    with ExitStack() as stack:

        def start(database, prefix="", **layout):
            destination = Destination(str(database), "lot-7", Overrides(delta=Decimal(50)))
            follower = Follower(file, destination, Layout(**layout), prefix, stack)

            def look():
                for _ in range(3):
                    follower.step()
                return "".join(capsys.readouterr())

            return look

        yield start


def test_each_new_row_gets_its_verdict_and_the_next_target(follow, file, database):
    look = follow(database)
    assert "not there" in look()
    file.write_text("Tensile tests\n\n")
    assert look() == ""
    append(file, HEAD + "A,512.3,yes\n")
    assert "512.3: record.\nThe next target is 562.3." in look()
    append(file, "B,56")
    assert "no line end" in look()
    append(file, "2.3,no\nC,498.7,yes\n")
    assert look().endswith("The next target is 548.7.\n")
    stored = [("A", 512.3, "record"), ("B", 562.3, "ordinary"), ("C", 498.7, "record")]
    assert sql(database, RESULTS) == stored
    assert "Passed over 3 rows" in follow(database)()
    assert sql(database, RESULTS) == stored


def test_a_file_that_is_replaced_with_a_summary_below(follow, file, lab):
    look = follow(lab.source)
    for rows in ("A,512.3,yes\n", "A,512.3,yes\nB,530,yes\n"):
        (draft := file.with_suffix(".tmp")).write_text(f"{HEAD}{rows}\nMean,520,\n")
        draft.replace(file)
        assert look().count("Row ") == 1
    file.write_text(HEAD)
    assert 'No longer in the file: "A", "B"' in look()
    assert len(sql(lab.source, RESULTS)) == 2


def test_a_changed_row_is_held_and_replaces_nothing(follow, file, lab):
    look = follow(lab.source)
    file.write_text(HEAD + "A,512.3,yes\nB,520,no\n")
    look()
    file.write_text(HEAD + "A,412.3,yes\nB,562.3,no\nC,530,yes\n")
    assert look().count("row has changed") == 2
    verdicts = [row[2] for row in sql(lab.source, RESULTS)]
    assert verdicts == ["record", "inconclusive", "held", "held", "near-record"]
    lab.amend("correct", "C", value=Decimal(531))
    file.write_text(file.read_text().replace("530", "531"))
    follow(lab.source)()
    assert len(sql(lab.source, RESULTS)) == 5


@pytest.mark.parametrize("bad", ["7,n/a,yes", "7,500,maybe", "7,500", "7,-3,yes"])
def test_a_faulty_row_is_rejected_once_and_the_next_is_read(follow, file, lab, bad):
    file.write_text(f"{HEAD}6,512.3,yes\n{bad}\n8,530,yes\n")
    look = follow(lab.source)
    assert "Rejected, and left out: row 3" in look()
    append(file, "9,540,yes\n")
    assert "Rejected" not in look()
    follow(lab.source)()
    assert [row[0] for row in sql(lab.source, RESULTS)] == ["6", "8", "9"]
    assert sql(lab.source, "SELECT specimen FROM rejects") == [("7",)]


@pytest.mark.parametrize(("first", "verdicts"), [("540", ["held", "held"]), ("512.3", [])])
def test_a_file_that_begins_again_loses_no_survivor(follow, file, lab, first, verdicts):
    look = follow(lab.source, outcome="from-target")
    for text in ("peak\n512.3\n562.3\n", f"peak\n{first}\n", f"peak\n{first}\n562.3\n"):
        file.write_text(text)
        look()
    follow(lab.source, outcome="from-target")()
    assert [row[2] for row in sql(lab.source, RESULTS)] == ["record", "ordinary", *verdicts]


@pytest.mark.parametrize(
    ("saves", "held"),
    [
        (["500 520 550", "500 550", "500 550 550"], [550, 550]),
        (["500 520", "510 500 520"], [510, 500, 520]),
        (["500 550", "501 550 530"], [501]),
    ],
)
def test_rows_that_move_are_neither_lost_nor_doubled(follow, file, lab, saves, held):
    look = follow(lab.source, outcome="from-target")
    for peaks in saves:
        file.write_text("peak\n" + peaks.replace(" ", "\n") + "\n")
        look()
    assert [value for _, value, verdict in sql(lab.source, RESULTS) if verdict == "held"] == held


def test_correcting_a_faulty_row_renames_no_other(follow, file, lab):
    file.write_text("value\n512.3\n5l2\n530\n")
    look = follow(lab.source)
    look()
    file.write_text("value\n512.3\n515\n530\n")
    assert "held" not in look()
    assert [row[:2] for row in sql(lab.source, RESULTS)] == [("1", 512.3), ("3", 530), ("2", 515)]


def test_a_file_that_cannot_be_read_for_a_while(follow, file, lab, monkeypatch):
    file.write_text(HEAD + "A,512.3,yes\n")
    look = follow(lab.source)
    look()
    append(file, "B,530,yes\n")
    with monkeypatch.context() as patch:

        def locked(*_):
            raise PermissionError(13, "used by another process")

        patch.setattr(Path, "open", locked)
        assert look().count("another process") == 1
    assert '"B"' in look()
    whole = file.read_text()
    file.write_text(whole + 'C,"5\n\n')
    assert "quotation mark" in look()
    file.write_text(whole + "C,540,yes\n")
    assert '"C"' in look()


def test_rows_wait_while_the_database_is_away(follow, file, lab, monkeypatch):
    file.write_text(HEAD)
    look = follow(lab.source)
    look()
    append(file, "A,512.3,yes\n")
    with monkeypatch.context() as patch:

        def away(_):
            raise databases.ServiceError("it is locked")

        patch.setattr(databases.Database, "writing", away)
        assert look() == "No row can be stored for now, and all wait: it is locked\n"
    assert "record" in look()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n5.5,6.5\n", "--column"),
        ("value\n-512\n", "--scale"),
        ("value\n530\n", "--name-prefix"),
        ("value (kN)\n5\n", "not .MPa"),
    ],
)
def test_a_file_that_the_flags_do_not_fit_is_refused_at_the_start(follow, file, lab, text, message):
    lab.report("1", 512.3)
    file.write_text(text)
    with pytest.raises(InputError, match=message):
        follow(lab.source)()
    assert len(sql(lab.source, RESULTS)) == 1


def test_peaks_keep_their_outcomes_when_they_are_read_again(follow, file, database):
    file.write_text("".join(PEAKS.read_text().splitlines(keepends=True)[:4]))
    follow(database, outcome="from-target")()
    for _ in range(2):
        done = deltarec("import", PEAKS, database, "--outcome", "from-target")
        assert done.out.endswith("The next target is 548.7.\n")
    broke = sql(database, "SELECT broke FROM log ORDER BY sequence")
    assert [n for n, [each] in enumerate(broke, 1) if each] == [1, 4, 6]
    assert len(broke) == 9


def test_an_import_of_peaks_as_breaks_warns(tmp_path):
    done = deltarec("import", PEAKS, tmp_path / "a.db", "--campaign", "x", "--delta", 50)
    assert "outcome-ignored" in done.err


def test_forces_take_the_campaigns_geometry(follow, file, tmp_path):
    file.write_text("specimen,force,width,thickness\nA,310,4.02,2.98\n")
    flags = ("--geometry", "three-point", "--size", "span=40")
    new = ("--campaign", "lot-7", "--delta", 50)
    assert deltarec("import", file, tmp_path / "a.db", *new, *flags).status == 0
    append(file, "B,300,4,3\n")
    assert "500 MPa (300 N" in follow(tmp_path / "a.db")()
    with Lab(tmp_path / "b.db", settings()) as plain:
        assert deltarec("import", file, plain.source, *flags).refused("geometry")


@pytest.mark.parametrize(
    ("encoding", "end", "named"), [("utf-8", "\n", True), ("utf-16-le", "\r\n", False)]
)
def test_rows_that_are_written_in_pieces_are_read_whole(file, encoding, end, named):
    draw = random.Random(1)

    def row(n):
        return (f"Größe {n % 50};" * named + f"{draw.uniform(400, 600):.2f};ja{end}").replace(
            ".", ","
        )

    head = "\ufeff" + "Probe;" * named + f"Wert;Bruch{end}"
    file.write_bytes((head + "".join(map(row, range(40)))).encode(encoding))
    followed, seen = FollowedFile(file, Layout(), None), []

    def look():
        for change in filter(None, [followed.poll(), followed.poll()]):
            seen.extend(zip(change.results, change.rows, strict=True))

    look()
    for n in range(40, 52):
        data = row(n).encode(encoding)
        for part in (data[:-3], data[-3:-1], data[-1:]):
            append(file, part)
            look()
    whole = read_table(file)
    assert seen == list(zip(whole.results, whole.rows, strict=True))

    lines = file.read_bytes().decode(encoding).split(end)
    lines[15] = lines[15][:-9] + "1111,11;ja"
    file.write_bytes(end.join(lines).encode(encoding))
    look()
    assert (seen[-1][0].value, seen[-1][1], len(seen)) == (Decimal("1111.11"), 16, 53)


def test_an_import_waits_for_a_half_written_row(file, lab, monkeypatch):
    file.write_text("specimen,value\n16,530\n17,51")
    pauses = []

    def sleep(seconds):
        pauses.append(seconds)
        append(file, ["2", ".3", ""][len(pauses) - 1])

    monkeypatch.setattr(files.time, "sleep", sleep)
    assert deltarec("import", file, lab.source).status == 0
    assert (sql(lab.source, RESULTS)[-1], pauses) == (("17", 512.3, "record"), [2, 2, 2])


def test_a_row_that_never_stands_still_is_left_out(file, monkeypatch):
    file.write_text("specimen,value\n16,530\n17,51")
    monkeypatch.setattr(files, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(files.time, "sleep", lambda _: append(file, "1"))
    table = read_table(file, finished=True)
    assert (len(table.results), table.caveats[-1].code) == (1, "row-unfinished")


def test_the_file_is_opened_only_once_after_each_change(follow, file, lab, monkeypatch):
    opened = []
    monkeypatch.setattr(files, "open_shared", lambda x: opened.append(x.open("rb")) or opened[-1])
    file.write_text(HEAD + "A,512.3,yes\n")
    look = follow(lab.source)
    assert ("Row 2" in look(), look(), len(opened)) == (True, "", 1)
    append(file, "B,530,yes\n")
    assert ("Row 3" in look(), look(), len(opened)) == (True, "", 2)
    assert all(each.closed for each in opened)


def test_a_second_save_within_a_drives_coarse_time_is_noticed(file, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(following, "time", clock)
    followed = FollowedFile(file, Layout(), None)
    for value, seconds in [(510, 0), (520, 3)]:
        clock.monotonic = lambda seconds=seconds: seconds
        file.write_text(f"value\n{value}\n")
        os.utime(file, (1e9, 1e9))
        change = followed.poll() or followed.poll()
        assert change.results[0].value == value


def test_a_shared_file_is_followed_until_a_chosen_row_comes(follow, file, lab):
    file.write_text("specimen,value,order\nA,512.3,17\n")
    look = follow(lab.source, where=("order=18",))
    assert '"order" holds "17"' in look()
    append(file, "B,530,18\nC,400,17\n")
    look()
    assert sql(lab.source, RESULTS) == [("B", 530, "record")]
