"""What an action does to a campaign, for a person to see before confirming it."""

from typing import NamedTuple, Self

from ....campaign.deciding.wording import decision_warnings
from ....campaign.holding import describe
from ....campaign.wording import decision_sentences, target_sentence
from ....common.caveat import Caveat
from ....common.decimals import with_unit
from ....common.text import excerpt
from .actions import Subject
from .reading import fingerprint


class Effect(NamedTuple):
    rows: list[tuple[str, str, str]]
    """What is compared, how it stands now, and how it would stand."""
    warnings: list[Caveat]
    """Those that the action would bring."""
    fingerprint: str
    """Of what matters in it. A rig's further survivors do not change that."""

    @classmethod
    def of(cls, before: Subject, after: Subject) -> Self:
        now, then = _in_words(before), _in_words(after)
        rows = [(what, now.get(what, "None"), then.get(what, "None")) for what in now | then]
        known = {each.code for each in _warnings(before)}
        warnings = [each for each in _warnings(after) if each.code not in known]
        return cls(rows, warnings, fingerprint(_essence(before), _essence(after)))


def _in_words(subject: Subject) -> dict[str, str]:
    state, standing, words = subject.state, subject.standing, {}
    if standing:
        result = standing.result
        mode = f" in mode {excerpt(result.mode)}" if result.mode else ""
        seen = f"{excerpt(result.specimen)} {describe(result, state.rule)}{mode}"
        words["Result"] = f"{seen}: {standing.fate.replace('-', ' ')}"
    words["Record"] = "None" if state.record is None else with_unit(state.record, state.rule.unit)
    words["Target"] = target_sentence(state)
    if state.decision:
        words["Decision"] = " ".join(decision_sentences(state))
    return words


def _warnings(subject: Subject) -> list[Caveat]:
    state = subject.state
    return list(decision_warnings(state.decision, state.rule.unit)) if state.decision else []


def _essence(subject: Subject) -> object:
    state, decision = subject.state, subject.state.decision
    result = subject.standing and subject.standing.result
    return (
        result,
        state.rule,
        state.record,
        state.closed,
        decision and (decision.state, decision.failed),
    )
