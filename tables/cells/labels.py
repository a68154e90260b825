"""The columns of text: specimens' names, and details such as the rig and the lot."""

from collections import Counter
from collections.abc import Sequence

from ...campaign.result import MAX_NAME_LENGTH, check_label
from ...common.caveat import Caveat
from ..formats.escaping import unescape
from ..listing import listing
from ..model import RowError


def read_labels(cells: Sequence[str], lines: Sequence[int], name: str) -> list[str]:
    """The cells, trimmed, unescaped and checked for storing."""
    return [
        check_label(unescape(text), f"row {line}: {name}") if text else ""
        for text, line in zip(map(str.strip, cells), lines, strict=True)
    ]


def name_specimens(labels: list[str], lines: Sequence[int]) -> tuple[list[str], list[Caveat]]:
    """A unique name for each specimen, with a warning if labels repeat. None may be blank."""
    if "" in labels:
        line = lines[labels.index("")]
        raise RowError(
            line,
            f"row {line} has a value but no specimen; name it, delete the row "
            "if it is a summary, or number all specimens with --specimen-column none",
        )
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if not repeated:
        return labels, []
    message = (
        f"Names that occur more than once: {listing(repeated)}. Each row was read as a specimen "
        "of its own, the later ones with (2), (3), … after the name."
    )
    return make_unique(labels), [Caveat("repeated-labels", message)]


def make_unique(labels: list[str]) -> list[str]:
    """Number the repeats of a label: a second "3" becomes "3 (2)"."""
    taken = set(labels)
    copies: Counter[str] = Counter()
    names = []
    for label in labels:
        copies[label] += 1
        name = label
        while copies[label] > 1 and (name := _numbered(label, copies[label])) in taken:
            copies[label] += 1
        taken.add(name)
        names.append(name)
    return names


def _numbered(label: str, copy: int) -> str:
    suffix = f" ({copy})"
    return label[: MAX_NAME_LENGTH - len(suffix)] + suffix
