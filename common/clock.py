"""The one form of time in the database and in payloads."""

import time
from datetime import UTC, datetime
from functools import lru_cache


def now() -> str:
    """The time in UTC, to the millisecond. It sorts as text, and SQL's date functions read it."""
    return timestamp(time.time())


def timestamp(seconds: float) -> str:
    """A time since the epoch, in the form of `now`."""
    whole, milliseconds = divmod(int(seconds * 1000), 1000)
    return f"{_second(whole)}.{milliseconds:03}Z"


@lru_cache(maxsize=4)
def _second(whole: int) -> str:
    return datetime.fromtimestamp(whole, UTC).strftime("%Y-%m-%dT%H:%M:%S")


def iso_time(text: str | None) -> str | None:
    """A result's own time, if it is in a form that can be read only one way."""
    try:
        return datetime.fromisoformat(text or "").isoformat()
    except ValueError:
        return None
