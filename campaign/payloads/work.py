"""The limit on the work that field paths may do for one payload."""

from ...common.errors import InputError

MAX_STEPS = 100_000
"""Enough for several paths to search 64 KiB of tags. It is a count, so load cannot change it."""


class Work:
    """The steps that are left for a payload."""

    def __init__(self) -> None:
        self._left, self._paid_for = MAX_STEPS, set[str]()

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise InputError(
                f"the paths under fields take more than {MAX_STEPS:,} steps on this payload; "
                "spell them out, with no `..`, or send a smaller payload"
            )

    def spend_once(self, what: str, steps: int) -> None:
        """Pay for something only the first time that the payload needs it."""
        if what not in self._paid_for:
            self._paid_for.add(what)
            self.spend(steps)
