import json
import os
import shlex

import pytest

from deltarec.common.text import printable, printable_json, shell_word, windows_word

ORDINARY = [
    "試験片\u3000１",
    "Lot\xa07",
    "1\u202f000 N",
    "نمونه\u200cها",
    "क्\u200dष",
    "👩\u200d🔬",
]
DECEPTIVE = {
    "A\x1b[2J": "A\\x1b[2J",
    "one\ntwo\u2028three": "one\\ntwo\\u2028three",
    "A\u202e12": "A\\u202e12",
    "A\u200b1": "A\\u200b1",
    "A\u200c1": "A\\u200c1",
    "\u200dA": "\\u200dA",
    "ه\u200c\u200cا": "ه\u200c\\u200cا",
    "A\u31641": "A\\u31641",
    "A\U000e0041\ud800": "A\\U000e0041\\ud800",
}


@pytest.mark.parametrize("text", ORDINARY)
def test_ordinary_text_of_any_script_stays_as_it_is(text):
    assert printable(text) == text
    assert printable_json(f'"{text}"') == f'"{text}"'


@pytest.mark.parametrize(("text", "shown"), DECEPTIVE.items(), ids=range(len(DECEPTIVE)))
def test_what_could_act_or_hide_is_spelled_out(text, shown):
    assert printable(text) == shown


def test_json_keeps_its_lines_and_its_meaning():
    value = {"names": [*DECEPTIVE]}
    written = printable_json(json.dumps(value, ensure_ascii=False, indent=1))
    assert json.loads(written) == value
    assert all(printable(line) == line for line in written.split("\n"))
    assert written.count("\n") == len(DECEPTIVE) + 3


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("Prüf-1", "Prüf-1"),
        (r"C:\lab\lot.db", r"C:\lab\lot.db"),
        ("C:\\my lab\\", r'"C:\my lab\\"'),
        ("", '""'),
        ('{"value": 5.5}', r'"{\"value\": 5.5}"'),
        *((text, f'"{text}"') for text in ("R&D-7", "a|b", "<3", "a^b", "a;b", "(a)", "5%", "#1")),
        *((text, "TYPE-IT-HERE") for text in ("%PATH%", "$HOME", "$(a)", "a`n", '3"&b', "a”;b")),
    ],
)
def test_a_word_for_windows_is_only_text_to_cmd_and_powershell(text, word):
    assert windows_word(text) == word


@pytest.mark.skipif(os.name == "nt", reason="this is about hints written elsewhere")
def test_a_hint_with_an_ampersand_may_be_pasted_on_any_system():
    assert shell_word("R&D-7") == '"R&D-7"'
    for text in ("R&D 7", "R&$D", 'R&"D', "R&D\\", "it's <3"):
        assert shlex.split(shell_word(text)) == [text]
    assert shell_word("R&$D") == "'R&$D'"
