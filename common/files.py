"""Writing a file so that no reader ever finds half of it."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the name `path` if the block ends without an error.

    The draft lies beside it. In a temporary folder, Windows would let only its owner read it.
    """
    draft = path.with_name(f".deltarec-{secrets.token_hex(8)}.tmp")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
