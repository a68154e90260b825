"""Showing verdicts and targets to someone at a machine, for `enter` and `import`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...campaign.admission import Admission
from ...campaign.deciding.decision import decision_sentence
from ...campaign.holding import describe, held_message
from ...campaign.state import CampaignState
from ...common.decimals import with_unit
from ...common.text import excerpt


def verdict_sentence(campaign: str, admission: Admission) -> str:
    entry, rule = admission.entry, admission.after.rule
    assert entry.result is not None
    said = f"Specimen {excerpt(entry.result.specimen, 128)} {describe(entry.result, rule)}"
    if admission.duplicate:
        return f"{said}: duplicate of entry {entry.sequence}, so nothing was stored."
    if entry.verdict == "held":
        return f"{said}: held. {held_message(campaign, entry)}"
    return f"{said}: {entry.verdict}." + (f" {entry.reason}" if entry.reason else "")


def target_sentence(state: CampaignState) -> str:
    if state.closed:
        return "The campaign is closed: test nothing more."
    if state.target is None:
        return "There is no target: test the next specimen to failure."
    geometry, target = state.rule.geometry, with_unit(state.target, state.rule.unit)
    if geometry and geometry.is_complete:
        target += f", or {with_unit(geometry.force(state.target), 'N')} at the nominal sizes"
    return f"The next target is {target}."


def decision_sentences(state: CampaignState) -> list[str]:
    return [f"{decision_sentence(state.decision, state.rule.unit)}."] if state.decision else []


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
