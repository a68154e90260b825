"""Reading a result's fields that are no numbers: its names, labels and outcome."""

from collections.abc import Callable

from ...common.errors import InputError
from ...common.text import excerpt
from ..result import as_note, check_label
from .field_paths import Document

_TRUTH = {
    **dict.fromkeys(("true", "1", "1.0", "on", "yes"), True),
    **dict.fromkeys(("false", "0", "0.0", "off", "no"), False),
}


def required(find: Callable[[str], object], path: str) -> object:
    found = find(path)
    if found is None:
        raise InputError(f"{path} is missing or null; every result needs it")
    return found


def read_truth(document: Document, path: str) -> bool:
    found = required(document.find_name, path)
    truth = found if isinstance(found, bool) else _TRUTH.get(str(found).strip("\0 \t").lower())
    if truth is None:
        raise InputError(f"{path} must be true or false, not {excerpt(found)}")
    return truth


def as_text(found: object, path: str) -> str:
    if not isinstance(found, str):
        raise InputError(f"{path} must be text or a number, not {excerpt(found)}")
    return found.rstrip("\0")


def read_label(document: Document, path: str) -> str | None:
    """An optional text, as it was sent."""
    return _optional_text(document.find(path), path)


def read_name(document: Document, path: str) -> str | None:
    """An optional text that names something, and so must have one spelling."""
    return _optional_text(document.find_name(path), path)


def read_note(document: Document, path: str) -> str | None:
    """An optional remark. One that is no text is kept only in the payload."""
    found = document.find(path)
    return as_note(found) if isinstance(found, str) else None


def _optional_text(found: object, path: str) -> str | None:
    """A checked text, or None for a blank, which comes from a rig that always sends every field."""
    if found is None:
        return None
    text = as_text(found, path)
    return check_label(text, path) if text.strip() else None
