"""Finding a field in a JSON document, by a dotted path or a JSONPath (RFC 9535)."""

from collections.abc import Iterator

from ...common.errors import InputError
from .json_text import CONFLICTING, Number
from .work import Work

_JSONPATH = ("$.", "$[")


class Document:
    """The JSON of one result. All the documents of a payload share its `work`."""

    def __init__(self, root: object, work: Work) -> None:
        self.root, self._work = root, work
        self._found: dict[str, object] = {}

    def find(self, path: str) -> object:
        """The value at a path, or None. A number comes as its text."""
        found = self._at(path)
        return found.text if isinstance(found, Number) else found

    def find_name(self, path: str) -> object:
        """As `find`, but a whole number has one spelling: a counter may be sent as 18.0."""
        found = self._at(path)
        return found.as_name() if isinstance(found, Number) else found

    def _at(self, path: str) -> object:
        found = self.root.get(path) if isinstance(self.root, dict) else None
        if found is None and ("." in path or "[" in path):
            if path not in self._found:
                self._found[path] = _only(self._matches(path), path)
            found = self._found[path]
        if found is CONFLICTING:
            raise InputError(f"{path} appears twice, with different values; send it once")
        return found

    def _matches(self, path: str) -> list[object]:
        if not path.startswith(_JSONPATH):
            return list(_dotted(self.root, path))
        from . import json_path  # only now: a rig's computer need not have its libraries

        self._work.spend(1)
        return json_path.matches(path, self.root, self._work)


def check_path(path: str) -> str:
    """Return a path, unless it is a faulty JSONPath."""
    if path.startswith(_JSONPATH):
        from . import json_path

        json_path.compiled(path)
    return path


def starts_in_a_list(path: str) -> bool:
    """Whether a payload that is a list is one result by this path, and not several."""
    return path.startswith("$[") and not path.startswith(("$['", '$["'))


def _only(matches: list[object], path: str) -> object:
    """The one value that all matches have, or None."""
    found = [match for match in matches if match is not None]
    values = [match.text if isinstance(match, Number) else match for match in found]
    if all(value == values[0] for value in values):
        return found[0] if found else None
    if not path.startswith(_JSONPATH):
        return CONFLICTING
    raise InputError(
        f"{path} matches {len(values):,} values that differ. If each is a result, send their list "
        "as the whole payload, [{…}, {…}], and map the fields of one item; if only one is, pick "
        "it by an index such as [-1], or a filter such as [?@.id=='Peak']"
    )


def _dotted(node: object, path: str) -> Iterator[object]:
    """The values at a dotted path. Any key may itself hold dots, and a number indexes a list."""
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
