"""What a person has taken out of the count. It is said wherever the decision is shown."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal, Self

from msgspec import Struct
from msgspec.structs import astuple

from ...common.text import plural


class SetAside(Struct, frozen=True, omit_defaults=True):
    """Failures that do not count, by what a person did with each."""

    voided: int = 0
    corrected: int = 0
    dismissed: int = 0
    excluded: int = 0
    """By their mode."""
    rejects: int = 0
    """Dismissed rejects that kept `met` back. Nobody can tell whether they were failures."""
    breaks: int = 0
    """Breaks above the required stress that the margin test would have counted against the lot."""

    def __add__(self, other: "SetAside") -> Self:
        return type(self)(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def failures(self) -> int:
        return self.voided + self.corrected + self.dismissed + self.excluded

    def __bool__(self) -> bool:
        return bool(self.failures or self.rejects or self.breaks)

    def facts(self) -> Iterator[str]:
        """A few words for each of the failures, other breaks and rejects, if there are any."""
        if self.failures:
            yield f"{plural(self.failures, 'failure')} set aside"
        if self.breaks:
            yield f"{plural(self.breaks, 'other break' if self.failures else 'break')} set aside"
        if self.rejects:
            yield f"{plural(self.rejects, 'rejected message')} dismissed"


class WithdrawnBreak(Struct, frozen=True, array_like=True):
    """A result that was once a break, and has since been amended or excluded by its mode."""

    how: Literal["voided", "corrected", "dismissed", "excluded"]
    value: Decimal
    """The lowest at which it was said to have broken."""
    now: Decimal | None
    """Where it broke, if it is still a break in force."""
    was_seen: bool = False
    """It broke by its target, and now does not."""

    def set_aside(self, stress: Decimal) -> SetAside:
        """Count it, if it once failed this stress and now does not."""
        still_fails = self.now is not None and self.now <= stress
        return SetAside(**{self.how: int(self.value <= stress and not still_fails)})


class Inherited(Struct, frozen=True, omit_defaults=True):
    """What had been set aside in another campaign, whose export was imported into this one."""

    withdrawn: tuple[WithdrawnBreak, ...] = ()
    rejects: int = 0
    """Dismissed rejects that had kept `met` back."""
