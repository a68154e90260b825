"""What an action does to a campaign, for a person to see before confirming it."""

from typing import NamedTuple, Self

from ....campaign.holding import describe
from ....campaign.state_text import decision_sentences, target_sentence
from ....common.caveat import Caveat
from ....common.decimals import with_unit
from ....common.text import excerpt
from ....config.changes import changes
from .action import Subject
from .reading import fingerprint, warnings_of


class Effect(NamedTuple):
    rows: list[tuple[str, str, str]]
    """What is compared, how it stands now, and how it would stand."""
    settings: str
    """Those that would change, in the audit trail's words."""
    warnings: list[Caveat]
    """Those that the action would bring."""
    fingerprint: str
    """Of what matters in it. A rig's further survivors do not change that."""

    @classmethod
    def of(cls, before: Subject, after: Subject) -> Self:
        now, then = _in_words(before), _in_words(after)
        rows = [(what, now.get(what, "None"), then.get(what, "None")) for what in now | then]
        known = {each.code for each in warnings_of(before.state)}
        warnings = [each for each in warnings_of(after.state) if each.code not in known]
        settings = changes(before.stored.settings, after.stored.settings)
        return cls(rows, settings, warnings, fingerprint(_essence(before), _essence(after)))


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


def _essence(subject: Subject) -> object:
    state, decision = subject.state, subject.state.decision
    result = subject.standing and subject.standing.result
    return (
        result,
        subject.stored.settings,
        state.record,
        state.closed,
        decision and (decision.state, decision.failed),
    )
