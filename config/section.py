"""One table of a TOML file, read key by key, with errors that say what to type instead."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..common.text import excerpt, printable


class Section:
    def __init__(self, table: object, known: Sequence[str] | None = None) -> None:
        if not isinstance(table, dict):
            raise InputError("this must be a table: a [heading] with its keys below")
        self.table: dict[str, Any] = table
        for key in table:
            if known is not None and key not in known:
                nearest = get_close_matches(key.lower(), known, n=1, cutoff=0)[0]
                raise InputError(
                    f"unknown key {excerpt(key)}; did you mean {nearest}? "
                    f"The keys here are {', '.join(known)}"
                )

    def text(self, key: str) -> str | None:
        value = self.table.get(key)
        if value is not None and not (isinstance(value, str) and value.strip()):
            raise InputError(f"{key} must be text in quotes, and not empty")
        if value is not None and any(character < " " for character in value):
            raise InputError(
                f"{key} holds a control character; write a Windows path in 'single quotes'"
            )
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        values = self.table.get(key, [])
        if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
            raise InputError(f'{key} must be a list of texts, such as ["grip"]')
        return tuple(values)

    def choice(self, key: str, options: Sequence[str]) -> Any:
        value = self.table.get(key)
        if value is not None and str(value) not in options:
            raise InputError(
                f"{key} must be one of {', '.join(map(excerpt, options))}, not {excerpt(value)}"
            )
        return None if value is None else str(value)

    def flag(self, key: str) -> bool | None:
        value = self.table.get(key)
        if value is not None and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, with no quotes")
        return value

    def number(self, key: str) -> Decimal | None:
        return _number(self.table[key], key) if key in self.table else None

    def whole(self, key: str) -> int | None:
        value = self.table.get(key)
        if value is not None and type(value) is not int:
            raise InputError(f"{key} must be a whole number, with no quotes")
        return value

    def span(self, key: str) -> tuple[Decimal, Decimal] | None:
        values = self.table.get(key)
        if values is None:
            return None
        if not isinstance(values, list) or len(values) != 2:
            raise InputError(f"{key} must be two numbers with decimal points, such as [0.5, 1200]")
        return _number(values[0], key), _number(values[1], key)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the file an error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(place)}: {error}") from None


def _number(value: object, key: str) -> Decimal:
    if isinstance(value, str):
        raise InputError(
            f"{key} is the text {excerpt(value)}; write a number with no quotes, no unit and "
            f"a decimal point, such as {key} = 50 or {key} = 0.5"
        )
    return to_decimal(value, key)
