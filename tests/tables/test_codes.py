"""Outcomes in a lab's own codes: --broke-when and --survived-when."""

from pathlib import Path

import pytest

from deltarec.analysis import InputError, analyze
from support.daemon import deltarec

CASES = Path(__file__).parent / "cases"


def analysed(name, **flags):
    """The number broken, and the warnings."""
    analysis = analyze(CASES / name, delta=50, **flags).analysis
    return analysis.counts.broken, {each.code: each.message for each in analysis.warnings}


def coded(codes):
    return "value,c\n" + "".join(f"{500 + n},{code}\n" for n, code in enumerate(codes.split("|")))


@pytest.mark.parametrize(
    ("codes", "flags", "broke"),
    [
        ("2|1|2", {"broke_when": ("2",)}, "yny"),
        ("2|1|2", {"survived_when": ("2",)}, "nyn"),
        ("2.0|1| 2", {"broke_when": ("2",)}, "yny"),
        ("a|B|c|A", {"broke_when": ("A", "b")}, "yyny"),
        ("0|-1|1", {"broke_when": ("0",), "survived_when": ("1", "-1")}, "ynn"),
        ("RO||RO", {"survived_when": ("ro",)}, "nyn"),
        ("1|0", {"broke_when": ("0",)}, "ny"),
    ],
)
def test_codes_mean_what_the_flags_say(read, codes, flags, broke):
    table = read(coded(codes), broke_column="c", **flags)
    assert "".join("ny"[result.broke] for result in table.results) == broke
    assert not table.caveats


@pytest.mark.parametrize(
    ("codes", "flags", "message"),
    [
        ("0|-1|1", {"broke_when": ("0",)}, '"c" also holds "-1", "1"'),
        ("1|2|3", {"broke_when": ("1",), "survived_when": ("2",)}, 'row 4: the code "3"'),
        ("2|1|", {"broke_when": ("2",)}, "row 4: a blank"),
        ("2||2", {"broke_when": ("2",)}, "row 3: a blank"),
        ("x|#N/A|x", {"broke_when": ("x",)}, 'the code "#N/A"'),
        ("cracked|broke", {"broke_when": ("cracked",)}, 'the code "broke"'),
        ("1|2", {"broke_when": ("1",), "survived_when": ("1.0",)}, "both"),
    ],
)
def test_a_code_that_the_flags_do_not_explain_is_named(read, codes, flags, message):
    with pytest.raises(InputError, match=message):
        read(coded(codes), broke_column="c", **flags)


def test_codes_need_their_column(read):
    with pytest.raises(InputError, match="name it with --broke-column"):
        read(coded("1|2"), broke_when=("2",))


def test_a_mistyped_code_cannot_quietly_make_every_specimen_a_survivor(read):
    [caveat] = read(coded("B|B"), broke_column="c", broke_when=("8",)).caveats
    assert "No specimen was taken as broken" in caveat.message


def test_a_status_of_1_and_2(database):
    file, flags = CASES / "status_1_2.csv", ("--broke-column", "status", "--broke-when", 2)
    assert analysed(file)[1].keys() == {"outcome-ignored"}
    assert analysed(file, broke_column="status", broke_when=2) == (28, {})
    deltarec("import", file, database, "--campaign", "a", "--delta", 50, *flags)
    assert deltarec("analyze", database, "--json").json()["counts"]["broken"] == 28


def test_where_1_may_mean_censored_the_warning_gives_both_readings():
    file, both = "one_means_censored.csv", "--broke-when 0, 32 of 40 broke; with --broke-when 1, 8"
    assert both in analysed(file, column="x")[1]["outcome-ignored"]
    assert both in analysed(file, broke_column="c")[1]["outcome-guessed"]
    broken, warnings = analysed(file, broke_column="c", broke_when=[0])
    assert (broken, warnings.keys()) == (32, {"inconclusive"})


def test_a_few_codes_are_as_suspect_as_two():
    assert '"c" may say otherwise' in analysed("three_codes.csv", column="x")[1]["outcome-ignored"]
