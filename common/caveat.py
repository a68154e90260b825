"""A warning that travels with a verdict or an analysis."""

from msgspec import Struct


class Caveat(Struct, frozen=True):
    """A warning. Its `code` is for programs and never changes; its `message` is for people."""

    code: str
    message: str
