"""The one form of time in the database and in payloads."""

from datetime import UTC, datetime


def now() -> str:
    """UTC to the millisecond, in a form that sorts as text and that SQL's date functions read."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
