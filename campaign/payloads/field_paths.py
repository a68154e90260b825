"""Finding a field in a JSON document, by a dotted path or a JSONPath (RFC 9535)."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from ...common.errors import InputError
from ...common.text import excerpt, printable
from .json_text import CONFLICTING, Number

_JSONPATH = ("$.", "$[")


def find(document: object, path: str) -> object:
    """The value at a path, or None. A number comes as its text."""
    found = document.get(path) if isinstance(document, dict) else None
    if found is None:
        if "." not in path and "[" not in path:  # as for most fields of most results
            return None
        if path.startswith(_JSONPATH):
            found = _only(_compiled(path)(document) if isinstance(document, dict | list) else [])
        else:
            found = _only(list(_dotted(document, path)))
    if found is CONFLICTING:
        raise InputError(f"{path} appears twice, with different values; send it once")
    return found.text if isinstance(found, Number) else found


def check_path(path: str) -> str:
    if path.startswith(_JSONPATH):
        _compiled(path)
    return path


def starts_in_a_list(path: str) -> bool:
    """Whether a payload that is a list is one result by this path, and not several."""
    return path.startswith("$[") and not path.startswith(("$['", '$["'))


def _only(matches: list[Any]) -> object:
    values = [m.text if isinstance(m, Number) else m for m in matches if m is not None]
    if any(value != values[0] for value in values):
        return CONFLICTING
    return values[0] if values else None


def _dotted(node: object, path: str) -> Iterator[object]:
    """Any key may itself hold dots, and a number indexes a list."""
    if node is CONFLICTING:
        yield node
    if isinstance(node, list):
        node = {str(index): item for index, item in enumerate(node)}
    if not isinstance(node, dict):
        return
    if path in node:
        yield node[path]
    steps = path.split(".")
    for cut in range(1, len(steps)):
        yield from _dotted(node.get(".".join(steps[:cut])), ".".join(steps[cut:]))


@cache
def _compiled(path: str) -> Callable[[Any], list[Any]]:
    import jsonpath  # only now: a rig's computer need not have it

    try:
        return jsonpath.compile(path, strict=True).findall
    except jsonpath.JSONPathError as error:
        cause = printable(str(error).partition("\n")[0])
        raise InputError(
            f"{excerpt(path, 200)} is no JSONPath ({cause}); write one such as "
            "\"$.values[?@.id=='Press.Peak'].v\""
        ) from None
