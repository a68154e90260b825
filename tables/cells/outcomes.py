"""Whether each specimen broke."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt, shell_word
from ..model import RowError, cell
from ..structure.header import Header
from ..structure.vocabulary import (
    BROKE,
    CENSOR,
    FAILED,
    FILLER,
    NO,
    OUTCOME,
    OUTCOME_HINT,
    PASSED,
    SURVIVED,
    TICK,
    YES,
    key,
)
from .numerals import is_number

_LEGEND = re.compile(r"[(\[]?\b(?:y(?:es)?/no?|ja?/n(?:ein)?|1/0|0/1|t(?:rue)?/f(?:alse)?)\b", re.I)
_STATUS = dict.fromkeys(BROKE, True) | dict.fromkeys(SURVIVED, False)
_VERDICT = dict.fromkeys(FAILED, True) | dict.fromkeys(PASSED, False)
_FLAGS = YES | NO
_OUTCOMES = _FLAGS | _STATUS.keys() | _VERDICT.keys()
# Failure and censored, or failure and suspension, as reliability programs write them.
_LETTER_CODES = ({"f", "c"}, {"f", "s"})
ALL_BROKE = "--broke-column none if every specimen broke"


def is_flags(cells: Collection[str]) -> bool:
    """Whether all the cells are words or codes for outcomes, such as yes and no."""
    words = set(map(_word, cells))
    return bool(words) and (words <= _OUTCOMES or words in _LETTER_CODES)


def suggests_outcome(header: Header, column: int) -> bool:
    """Whether a column's name has a word such as "status" or "failed" in it."""
    name = _name(header, column)
    return name in OUTCOME or name in _STATUS or not OUTCOME_HINT.isdisjoint(name.split())


def is_outcome_word(text: str) -> bool:
    """Whether a cell is an outcome in words: "yes" is, but "1" could be a column's sum."""
    return _word(text) in _OUTCOMES and not is_number(text)


def find_outcome_column(header: Header, columns: Mapping[int, list[str]]) -> int | None:
    """The column whose name or, failing that, whose first cells say which specimens broke."""
    names = {i: _name(header, i) for i in columns}
    fitting = {i: cells for i, cells in columns.items() if not is_measured(cells)}
    words = {i: {_word(text) for text in cells} for i, cells in fitting.items()}
    found = (
        [i for i in columns if names[i] == "broke"]
        or [i for i in fitting if names[i] in _STATUS]
        or [i for i in fitting if words[i] & _STATUS.keys() and words[i] <= _OUTCOMES]
        or [i for i in fitting if words[i] & _OUTCOMES and suggests_outcome(header, i)]
        or [i for i in fitting if words[i] in _LETTER_CODES]
    )
    if len(found) > 1:
        raise InputError(
            f"several columns could say which broke: {header.titles(found)}; "
            "pick one with --broke-column"
        )
    return found[0] if found else None


def read_outcomes(
    header: Header, column: int, cells: Sequence[str], lines: Sequence[int], *, by_flag: bool
) -> tuple[list[bool], list[Caveat]]:
    """Whether each specimen broke. Raises at the first cell whose meaning is unclear.

    `by_flag` says that --broke-column named the column. Then yes means broke, unless its heading
    says survived.
    """
    words = {text: _word(text) for text in set(cells)}
    meanings = _meanings(_name(header, column), set(words.values()), by_flag)
    broke = {text: meanings[word] for text, word in words.items() if word in meanings}
    if len(broke) == len(words):
        caveats = _guessed(header, column, cells, set(words.values()), by_flag)
        return [broke[text] for text in cells], caveats
    unclear = [(text, line) for text, line in zip(cells, lines, strict=True) if text not in broke]
    # Beside ticks, blanks are unclear only because of some other cell, so that one is named.
    text, line = next((pair for pair in unclear if pair[0].strip()), unclear[0])
    place = f"row {line}: {excerpt(text) if text.strip() else 'a blank'} in {header.title(column)}"
    if words[text] in _OUTCOMES:
        raise InputError(
            f"{place} may or may not mean a break; name the column with --broke-column and the "
            f"code of a break with --broke-when, or give {ALL_BROKE}"
        )
    raise RowError(
        line,
        f"{place} does not say whether the specimen broke; write yes or no, give the code of a "
        f"break with --broke-column and --broke-when, or give {ALL_BROKE}",
    )


def both_readings(cells: Sequence[str]) -> str:
    """For a column of two codes, a sentence on how many broke by each. Otherwise nothing."""
    counts = Counter(text.strip() for text in cells)
    if len(counts) != 2:
        return ""
    (one, ones), (other, others) = sorted(counts.items())
    return (
        f" With --broke-when {shell_word(one)}, {ones:,} of {len(cells):,} broke; with "
        f"--broke-when {shell_word(other)}, {others:,}."
    )


def _guessed(
    header: Header, column: int, cells: Sequence[str], words: set[str], by_flag: bool
) -> list[Caveat]:
    """Warn if neither a column's name nor its cells make sure which code is a break."""
    title, name = header.title(column), _name(header, column)
    if by_flag and name not in _STATUS | _VERDICT and words <= _FLAGS - TICK:
        message = f"In {title}, 1 or yes was taken for a break, but it may mark a survivor."
        message += both_readings(cells) or " --broke-when settles it."
    elif not by_flag and not suggests_outcome(header, column) and "f" in words:
        message = (
            f"{title} was read as the outcomes, with F for a break; name it with --broke-column, "
            f"or give {ALL_BROKE}."
        )
    else:
        return []
    return [Caveat("outcome-guessed", message)] if cells else []


def _meanings(name: str, words: set[str], by_flag: bool) -> dict[str, bool]:
    """For each word with a clear meaning in this column, whether it means a break."""
    if words in _LETTER_CODES or (name in CENSOR and words <= {"f", "c", "s"}):
        return {"f": True, "c": False, "s": False}  # not "false" and "sí"
    if name not in _STATUS and not by_flag:
        return _STATUS
    yes_broke = name not in SURVIVED | PASSED
    unticked = {""} if words - {""} and words - {""} <= TICK else set()
    flags = dict.fromkeys(YES, yes_broke) | dict.fromkeys(NO | unticked, not yes_broke)
    return _STATUS | _VERDICT | flags


def _name(header: Header, column: int) -> str:
    """A heading without filler words: "Is broken? (y/n)" gives "broken"."""
    name = key(_LEGEND.sub("", cell(header.names, column)))
    return name if name in _STATUS else " ".join(w for w in name.split() if w not in FILLER)


def is_measured(cells: list[str]) -> bool:
    """Whether a column holds measurements, as one called "Result" or "Fracture" may."""
    return sum(is_number(text) and _word(text) not in _FLAGS for text in cells) > len(cells) / 2


def _word(text: str) -> str:
    """A cell as it is compared with the words for outcomes."""
    # `key` drops a sign, and -1 marks a suspension in some programs and "true" in others.
    return text.strip() if text.lstrip().startswith(("-", "−")) else key(text)
