"""Why an entry was refused. The commands and the page each add a remedy of their own."""

from typing import Literal

from ..common.errors import InputError

Code = Literal[
    "altered",
    "below-origin",
    "campaign-exists",
    "closed",
    "held",
    "name-taken",
    "no-change",
    "no-force",
    "no-geometry",
    "no-result",
    "no-specimen",
    "not-closed",
    "not-held",
    "not-in-force",
    "rejects",
    "row-differs",
    "signed",
    "signed-already",
    "value-and-force",
]


class RefusedError(InputError):
    """The message gives the cause and names no flag or command. `code` chooses the remedy."""

    def __init__(self, code: Code, cause: str) -> None:
        super().__init__(cause)
        self.code = code
