"""Declaring an option once. A field of a struct is also a command's flag and a Python keyword."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from msgspec import Struct, ValidationError, convert

from .decimals import plain, to_decimal
from .errors import InputError
from .text import excerpt

S = TypeVar("S", bound=Struct)


@dataclass(frozen=True)
class Flag:
    """Declares a field's flag: `name: Annotated[TYPE, Flag(...)] = DEFAULT`.

    A Decimal is read from its text, so it stays exact. A `tuple[X, ...]` is a repeatable flag.
    """

    metavar: str | None
    help: str
    section: str | None = None
    """The heading that it stands under in --help."""
    name: str | None = None
    """Where it is not the field's name with "-" for "_"."""


@dataclass(frozen=True)
class Declared:
    """One option of a struct."""

    field: str
    type: Any
    """Without None."""
    default: Any
    flag: Flag

    @property
    def name(self) -> str:
        return self.flag.name or f"--{self.field.replace('_', '-')}"

    @property
    def repeatable(self) -> bool:
        return get_args(self.type)[1:] == (...,)

    def read(self, value: object) -> Any:
        if self.type is Decimal:
            return to_decimal(value, self.name)
        try:
            return convert(_plain(value), self.type)
        except ValidationError:
            raise InputError(
                f"{self.name} must be {_wanted(self.type)}, not {excerpt(value)}"
            ) from None

    def words(self, value: object) -> list[str]:
        """The value as it is typed in a command."""
        parts = value if isinstance(value, tuple) else () if value is True else (value,)
        texts = [plain(part) if isinstance(part, Decimal) else str(part) for part in parts]
        if self.repeatable:
            return [word for text in texts for word in (self.name, text)]
        return [self.name, *texts]


def declared(kind: type[Struct]) -> Iterator[Declared]:
    for field, default in zip(kind.__struct_fields__, kind.__struct_defaults__, strict=True):
        hint, flag = get_args(kind.__annotations__[field])
        if get_origin(hint) in (Union, UnionType):
            [hint] = (each for each in get_args(hint) if each is not NoneType)
        yield Declared(field, hint, default, flag)


def read_options(kind: type[S], values: Mapping[str, object]) -> S:
    """Make the struct from those values that are its own. None leaves a default as it is."""
    chosen = (option for option in declared(kind) if values.get(option.field) is not None)
    return kind(**{option.field: option.read(values[option.field]) for option in chosen})


def flags_given(options: Struct) -> dict[str, list[str]]:
    """Each flag that differs from its default, with the words that set it in a command."""
    values = ((option, getattr(options, option.field)) for option in declared(type(options)))
    return {option.name: option.words(x) for option, x in values if x != option.default}


def _plain(value: object) -> object:
    """Turn NumPy's numbers and arrays into Python's own."""
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _wanted(hint: Any) -> str:
    if get_origin(hint) is Literal:
        return f"one of {', '.join(get_args(hint))}"
    if get_origin(hint) is tuple:
        first, second = get_args(hint)
        return f"{'a list' if second is ... else 'a pair'}, each {_wanted(first)}"
    return {bool: "True or False", int: "a whole number", float: "a number", str: "text"}[hint]
