import hashlib
from importlib.metadata import version

from msgspec.structs import replace

from support.daemon import deltarec
from support.lab import Lab, settings

HOSTILE = "</style><script>alert(1)</script>"


def table(path, values):
    path.write_text("\n".join(map(str, ["value", *values])))
    return path


def test_a_report_is_whole_and_its_own_command_makes_it_again(lab, report):
    lab.sync(replace(lab.settings, metadata={"machine": "Press 3"}))
    lab.example()
    lab.amend("void", "A-6")
    first = report(lab.source, "--seed", 7, "--replicates", 200, "--quantile", 0.02, "--smooth")
    for words in (
        "By a Weibull model",
        "(one-sided, calibrated likelihood ratio)",
        "Reversed hazard from δ-records",
        "machine Press 3",
        "DRAFT. Nobody has signed this report.",
        "void AB entry 6: A-6 broke at 541.2 MPa a test",
        "7 A-7 498.7 broke near-record",
        "Last sequence number: 9. Seed: 7",
        f"deltarec {version('deltarec')}",
    ):
        assert words in first.text
    assert [address[:18] for address in first.addresses] == ["data:image/svg+xml"] * 4

    lab.report("A-9", 400)
    assert report(*first.command[2:-2]).undated == first.undated


def test_users_text_stays_text_and_no_password_shows(database, report):
    hostile = replace(settings(unit=HOSTILE), metadata={HOSTILE: f"{HOSTILE}\u202e"})
    with Lab(database, hostile) as lab:
        lab.report(HOSTILE, 500, rig=HOSTILE, mode=HOSTILE)
        lab.amend("void", HOSTILE)
        lab.send(HOSTILE.encode())
    written = report(database)
    assert "script" not in written.tags
    assert f"{HOSTILE} {HOSTILE}\\u202e" in written.text
    assert "No specimen has been tested yet." in written.text
    assert "s3cret" not in written.html


def test_notes_names_and_reasons_stay_text_in_every_list(lab, words):
    text = f"{HOSTILE}\n{{message}}"
    lab.report(HOSTILE, 500, lot=HOSTILE, note=text)
    lab.report("B", 490, lot="other")
    for command in (
        ("note", lab.source, HOSTILE, "--text", text),
        ("correct", lab.source, HOSTILE, "--value", 510, "--reason", text),
        ("close", lab.source),
        ("sign", lab.source),
    ):
        assert deltarec(*command, "--by", HOSTILE).status == 0
    written = words(lab.source)
    assert "script" not in written.tags
    assert written.text.count(f"{HOSTILE} {{message}}") == 5
    assert f"By {HOSTILE}." in written.first


def test_the_campaigns_own_model_wins_over_the_default(lab, report):
    lab.sync(replace(lab.settings, fit="lognormal", bound="wald"))
    lab.example()
    assert "By a lognormal model" in report(lab.source).text


def test_a_table_with_a_wild_value_has_its_levels_shortened_and_says_so(tmp_path, report):
    source = table(tmp_path / "a b.csv", [*(n * 37 % 1201 for n in range(1, 1201)), 1e14])
    written = report(source, "--delta", 2, "--direction", "upper", "--campaign", HOSTILE)
    assert "see_weakest" not in written.text
    for words in (
        "1201 1201 100000000000000 observed record",
        "The lowest 200 of 1,201 values are shown",
        "Warning (too-many-levels)",
        "A file cannot show what was changed",
        hashlib.sha256(source.read_bytes()).hexdigest(),
    ):
        assert words in written.text
    assert "Weibull model" not in written.text
    assert "script" not in written.tags
    assert written.command[2:5] == [str(source), "--campaign", HOSTILE]


def test_a_refusal_leaves_every_file_as_it_was(lab, tmp_path):
    source, old = table(tmp_path / "values.csv", [3, 1, 2]), tmp_path / "old.html"
    old.write_text("signed")
    assert deltarec("report", source, "--delta", 1, "-o", source).refused("holds source data")
    assert deltarec("report", lab.source, "-o", tmp_path / "a.pdf").refused(".html", "print")
    assert deltarec("report", lab.source, "-o", tmp_path / "no" / "a.html").refused("cannot write")
    assert deltarec("report", lab.source, "--sheet", 1, "-o", old).refused("table flags")
    assert deltarec("report", source, "--delta", 0, "-o", old).refused("delta")
    assert (source.read_text(), old.read_text()) == ("value\n3\n1\n2", "signed")
