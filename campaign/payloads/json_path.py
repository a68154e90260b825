"""Evaluating a JSONPath (RFC 9535) with a bounded amount of work.

A short path can take very long: `$..a..b..c` visits a nested payload millions of times, and a
backtracking pattern needs hours for a name of 40 letters. One daemon serves every campaign, so:

- patterns are matched by RE2, whose time grows only in proportion to the text;
- the library sees the payload through views, which count its steps and stop it at a limit.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

import jsonpath
import re2
from jsonpath.filter import StringLiteral
from jsonpath.function_extensions import ExpressionType, FilterFunction
from jsonpath.token import Token

from ...common.errors import InputError
from ...common.text import excerpt, printable
from .work import Work

_CHARACTERS_A_STEP = 100
_MATCHING_A_STEP = 2000
"""At worst, RE2 runs each instruction of a pattern on each character of the text."""

_work: ContextVar[Work] = ContextVar("work")


def matches(path: str, document: object, work: Work) -> list[object]:
    """All that a path selects in a document."""
    _work.set(work)
    found = compiled(path).findall(_view(document, 0))
    return [each.node if isinstance(each, _View) else each for each in found]


@cache
def compiled(path: str) -> jsonpath.JSONPath | jsonpath.CompoundJSONPath:
    try:
        return _Environment(strict=True).compile(path)
    except (jsonpath.JSONPathError, InputError) as error:
        cause = printable(str(error).partition("\n")[0])
    except (ValueError, OverflowError):  # the library's own, for $[1e2] and 1e999
        cause = "a number in it is too large, or an index is not in plain digits"
    raise InputError(
        f"{excerpt(path, 200)} is no JSONPath ({cause}); write one such as "
        "\"$.values[?@.id=='Press.Peak'].v\""
    )


class _View:
    """An object or a list of the payload. To reach one of its members is a step.

    The library spells out the path of all that it reaches, so long keys make a step cost more.
    """

    def __init__(self, node: Any, path_length: int) -> None:
        self.node, self._path_length = node, path_length

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, key: Any) -> Any:
        length = self._path_length + len(str(key))
        _work.get().spend(1 + length // _CHARACTERS_A_STEP)
        if isinstance(key, slice):
            return [self[index] for index in range(len(self))[key]]
        return _view(self.node[key], length)


class _ObjectView(_View, Mapping[str, Any]):
    def __iter__(self) -> Iterator[str]:
        yield from self.node


class _ListView(_View, Sequence[Any]):
    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ListView) and list(self) == list(other)


def _view(node: Any, path_length: int) -> Any:
    if isinstance(node, dict):
        return _ObjectView(node, path_length)
    return _ListView(node, path_length) if isinstance(node, list) else node


class _PatternFunction(FilterFunction):
    """The filter function `match` or, for a part of the text, `search`."""

    arg_types = (ExpressionType.VALUE, ExpressionType.VALUE)
    return_type = ExpressionType.LOGICAL

    def __init__(self, *, whole: bool) -> None:
        self._whole = whole

    def __call__(self, text: object, pattern: object) -> bool:
        if not (isinstance(text, str) and isinstance(pattern, str)):
            return False
        work, regex = _work.get(), _regex(pattern)
        work.spend_once(pattern, 100 + regex.programsize)  # the payload may supply the patterns
        work.spend(1 + len(text) * regex.programsize // _MATCHING_A_STEP)
        find = regex.fullmatch if self._whole else regex.search
        return find(text.encode(errors="replace")) is not None


class _Environment(jsonpath.JSONPathEnvironment):
    def setup_function_extensions(self) -> None:
        super().setup_function_extensions()
        self.function_extensions["match"] = _PatternFunction(whole=True)
        self.function_extensions["search"] = _PatternFunction(whole=False)

    def validate_function_extension_signature(self, token: Token, args: list[Any]) -> list[Any]:
        """Refuse a faulty pattern with the settings, and not only when a payload comes."""
        args = super().validate_function_extension_signature(token, args)
        if token.value in ("match", "search") and isinstance(args[1], StringLiteral):
            _regex(args[1].value)
        return args


@lru_cache(64)
def _regex(pattern: str) -> Any:
    options = re2.Options()
    options.log_errors, options.never_capture, options.max_mem = False, True, 2**20
    try:
        return re2.compile(_with_all_letters(pattern).encode(errors="replace"), options)
    except re2.error:
        raise InputError(
            f"the pattern {excerpt(pattern)} is faulty or too large, or looks ahead or back; "
            "write a simpler one, and join conditions with && and !"
        ) from None


def _with_all_letters(pattern: str) -> str:
    r"""Let `\w` match the ü of a tag's name, as it does in Python. In RE2 it is ASCII only."""
    pieces, in_class = [], False
    for piece in re.findall(r"\\.|.", pattern, re.DOTALL):
        in_class = piece == "[" or (in_class and piece != "]")
        letters = r"\pL\pN_" if in_class else r"[\pL\pN_]"
        pieces.append(letters if piece == r"\w" else piece)
    return "".join(pieces)
