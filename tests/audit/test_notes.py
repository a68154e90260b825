import csv
import io

import pytest

from deltarec.studies.audit import notes
from support.daemon import deltarec, sql

AWKWARD = "=1+1 <b>'; DROP TABLE log; -- {x} \x1b[2J\nrun `deltarec void` für 試験"


def noted(lab):
    with lab.database.reading() as connection:
        return [(each.specimen, each.text, each.by) for each in notes(connection, lab.name)]


def test_a_note_is_on_a_specimen_or_the_campaign_and_changes_nothing(any_lab):
    before = sql(any_lab.source, "SELECT * FROM specimens ORDER BY sequence")
    any_lab.do("note", "A-4", "--text", "edge flaw", "--by", "operator-1")
    any_lab.do("note", "--text", AWKWARD, "--by", "operator-2")
    assert any_lab.report("B-1", 548.7, False, note=" chipped ", rig="press") == "ordinary"
    assert any_lab.report("A-4", 498.7) == "duplicate"
    assert noted(any_lab) == [
        ("A-4", "edge flaw", "operator-1"),
        (None, AWKWARD, "operator-2"),
        ("B-1", "chipped", "press"),
    ]
    assert sql(any_lab.source, "SELECT * FROM specimens ORDER BY sequence")[:8] == before
    assert [each["note"] for each in any_lab.history()[8:]] == ["edge flaw", AWKWARD, "chipped"]
    lines = any_lab.do("history").splitlines()
    assert len(lines) == 12
    assert "note on A-4 (entry 4): edge flaw, by operator-1" in lines[9]
    assert "\x1b" not in lines[10]
    assert lines[11].endswith("Note: chipped")


def test_a_note_follows_its_result_through_amendments(lab):
    lab.report("A-1", 480, note="second bar")
    lab.amend("accept", 9, "B-1")
    lab.amend("correct", "B-1", broke=False)
    lab.amend("void", "B-1")
    lab.do("note", "B-1", "--text", "lost", "--by", "operator-1")
    assert noted(lab) == [("B-1", "second bar", None), ("B-1", "lost", "operator-1")]


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ({"a": 1}, None),
        ("", None),
        (True, None),
        ("a\0b\ud800", "a b?"),
        ("x" * 3000, "x" * 1999 + "…"),
    ],
    ids=["object", "blank", "true", "unstorable", "long"],
)
def test_no_result_is_rejected_for_its_note(lab, sent, kept):
    assert lab.report("B-1", 548.7, False, note=sent) == "ordinary"
    assert lab.history()[-1]["note"] == kept


def test_a_bad_note_is_refused(lab):
    assert lab.run("note", "Z-9", "--text", "x").refused("no specimen")
    assert lab.run("note", "--text", " ").refused("blank")
    assert lab.run("note", "--text", "x" * 2001).refused("2,000")
    assert len(lab.history()) == 8


def test_notes_are_exported_as_text_and_imported_again(lab, tmp_path):
    assert "note" not in lab.do("export").splitlines()[0]
    lab.do("note", "A-2", "--text", "=cmd|calc")
    lab.do("note", "A-2", "--text", "again")
    rows = list(csv.DictReader(io.StringIO(lab.do("export").removeprefix("\ufeff"))))
    assert [row["note"] for row in rows[:3]] == ["", "'=cmd|calc | again", ""]
    lab.do("export", "-o", tmp_path / "out.csv")
    assert deltarec("import", tmp_path / "out.csv", tmp_path / "new.db").status == 0
    stored = sql(tmp_path / "new.db", "SELECT specimen, note FROM log WHERE note IS NOT NULL")
    assert stored == [("A-2", "=cmd|calc | again")]
