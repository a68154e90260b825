"""Showing verdicts to someone at a machine, for `enter` and `import --follow`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...campaign.admission import Admission
from ...campaign.holding import describe
from ...campaign.settling import held_message
from ...campaign.state_text import verdict_words
from ...common.text import excerpt


def verdict_sentence(campaign: str, admission: Admission) -> str:
    entry, rule = admission.entry, admission.after.rule
    assert entry.result is not None
    said = f"Specimen {excerpt(entry.result.specimen, 128)} {describe(entry.result, rule)}"
    if admission.duplicate:
        return f"{said}: duplicate of entry {entry.sequence}, so nothing was stored."
    if entry.verdict == "held":
        return f"{said}: held. {held_message(campaign, entry)}"
    verdict = verdict_words(admission.label, admission.passed)
    return f"{said}: {verdict}." + (f" {entry.reason}" if entry.reason else "")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Keep Ctrl-C and SIGTERM back, so that a result is both stored and shown, or neither."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(each, lambda number, _: caught.append(number)) for each in signals]
    try:
        yield
    finally:
        for each, handler in zip(signals, handlers, strict=True):
            signal.signal(each, handler)
        if caught:
            signal.raise_signal(caught[0])
