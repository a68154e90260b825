"""Keeping text as text in a spreadsheet or on a terminal, reversibly.

Text at risk gets a leading apostrophe. After it, backslashes, invisible characters and trailing
blanks are spelled as Python's escapes. Other text is written as it is.
"""

import re

# Nearly all text: it starts with a letter, a brace or a year, and is ASCII with no underscore.
_PLAIN = re.compile(r"(?:[A-Za-z{]|[0-9]{4}-)[ -^`-~]*(?<! )")
# What the reader or the xlsx format would change.
_WOULD_CHANGE = re.compile(r"^['\s]|\s$|^<r>|_x[0-9A-Fa-f]{4}_")
# A spreadsheet would run these, or show them differently.
_FORMULA_OR_NUMBER = re.compile(r"[-=+@#＝＋－＠]|(?:0\d+|\d{16,}|\d*\.\d*0|[\d.]+[eE][+-]?\d+)$")
_SPELLED = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|U0010[0-9a-f]{4})")
_TO_SPELL = re.compile(r"[^ -~]|\\|\s\Z|_(?=x[0-9A-Fa-f]{4}_)")


def escape(text: str, *, typed: bool = False) -> str:
    """Text as it is safe to write into a cell.

    `typed` is for formats that mark text cells as text, where none can be taken for a formula.
    """
    if _PLAIN.fullmatch(text):
        return text
    is_visible = text.isprintable() or text.replace("\n", "").isprintable()
    is_inert = typed or not _FORMULA_OR_NUMBER.match(text)
    if is_visible and is_inert and not _WOULD_CHANGE.search(text):
        return text
    return "'" + _TO_SPELL.sub(_spell, text)


def unescape(text: str) -> str:
    """Undo `escape`. Text that it cannot have written, such as 'a, is left alone."""
    if not text.startswith("'"):
        return text
    original = _SPELLED.sub(lambda match: chr(int(match[1][1:], 16)), text[1:])
    return original if escape(original) == text else text


def _spell(match: re.Match[str]) -> str:
    character, code = match[0], ord(match[0])
    if character.isprintable() and not character.isascii():
        return character
    if code < 0x100:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"
