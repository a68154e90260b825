"""Outcomes in a lab's own codes, which --broke-when and --survived-when explain."""

from collections.abc import Sequence

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ...config.layout import Layout
from ..listing import listing
from ..model import RowError
from ..structure.selection import comparable
from ..structure.vocabulary import BROKE, FAILED, SURVIVED, is_missing, key
from .numerals import is_number

_REMEDY = "say what each code means with --broke-when and --survived-when"


def read_coded_outcomes(
    title: str, cells: Sequence[str], lines: Sequence[int], layout: Layout
) -> tuple[list[bool], list[Caveat]]:
    """Whether each specimen broke. Raises for a code that the flags do not explain."""
    broke, survived = (set(map(comparable, c)) for c in (layout.broke_when, layout.survived_when))
    if both := sorted(broke & survived):
        raise InputError(f"{listing(both)} is given for both --broke-when and --survived-when")
    meanings = dict.fromkeys(broke, True) | dict.fromkeys(survived, False)
    codes = [comparable(text) for text in cells]
    caveats = []
    if not (broke and survived):
        as_written = dict(zip(codes, cells, strict=True))
        others = [text.strip() for code, text in as_written.items() if code not in meanings]
        opposite = _opposite(title, others, broke or survived, means_broke=not broke)
        if opposite is not None:
            if broke and broke.isdisjoint(codes):
                message = (
                    f"No specimen was taken as broken: {title} holds {excerpt(opposite)}, and "
                    f"never {listing(layout.broke_when)}. If so, give --survived-when too."
                )
                caveats.append(Caveat("outcome-guessed", message))
            meanings[comparable(opposite)] = not broke
    for code, text, line in zip(codes, cells, lines, strict=True):
        if code not in meanings:
            what = f"the code {excerpt(text.strip())}" if code else "a blank"
            raise RowError(line, f"row {line}: {what} in {title} has no meaning yet; {_REMEDY}")
    return [meanings[code] for code in codes], caveats


def _opposite(title: str, others: list[str], named: set[str], *, means_broke: bool) -> str | None:
    """The only other code, if it can mean the opposite of the named ones. Raises for several.

    A blank can, beside marks such as "x". Beside numbers it is a gap, as "n/a" always is.
    """
    codes = [text for text in others if not is_missing(text)]
    if len(codes) > 1:
        raise InputError(f"{title} also holds {listing(codes)}; {_REMEDY}")
    if not codes:
        return "" if "" in others and not any(map(is_number, named)) else None
    says_otherwise = key(codes[0]) in (SURVIVED if means_broke else BROKE | FAILED)
    return None if says_otherwise else codes[0]
