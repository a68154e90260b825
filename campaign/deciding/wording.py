"""A decision in words, and its warnings: the same wherever a person reads them."""

from collections.abc import Iterator

from msgspec.structs import asdict

from ...common.caveat import Caveat
from ...common.decimals import with_unit
from ...common.text import plural
from .decision import Decision
from .requirement import share

SET_ASIDE = "failures-set-aside"
TOTALS_NOT_MET = "totals-not-met"

_HOW_SET_ASIDE = {
    "voided": "voided",
    "corrected": "corrected",
    "dismissed": "held and dismissed",
    "excluded": "excluded by mode",
}


def decision_sentence(decision: Decision, unit: str | None, broken: int | None = None) -> str:
    """The answer as one sentence with no full stop."""
    requirement = decision.requirement
    stress = with_unit(requirement.stress, unit)
    claim = f"at least {share(requirement.survive)} survive {stress}"
    confidence = f"{share(requirement.confidence)} confidence"
    facts = "; ".join(_facts(decision, broken))
    remedies = ", and ".join(decision.gate.remedies())
    if decision.state == "met":
        return f"Met: with {confidence}, {claim} ({facts})"
    if decision.state == "not-met":
        return f"Not met: too many failed to show with {confidence} that {claim} ({facts})"
    if decision.held_back:
        return f"Open: enough have survived {stress}, but {remedies} ({facts})"
    if decision.needed is None:
        return (
            f"Open: more have failed {stress} than the plan allows, so it cannot be met ({facts})"
        )
    also = f"; and {remedies}" if decision.gate.rejected else ""
    return (
        f"Open: {decision.more:,} more must survive {stress}, to show with {confidence} that "
        f"at least {share(requirement.survive)} do{also} ({facts})"
    )


def decision_label(decision: Decision, unit: str | None) -> str:
    """The answer in a few words, for a list of campaigns."""
    words = [f"{decision.state} at {with_unit(decision.requirement.stress, unit)}"]
    if decision.held_back:
        waiting = {"held": decision.gate.held, "rejected": decision.gate.rejected}
        words += [f"{count:,} {kind}" for kind, count in waiting.items() if count]
    elif decision.more:
        words.append(f"{decision.more:,} more")
    return ", ".join([*words, *decision.set_aside.facts()])


def decision_warnings(decision: Decision, unit: str | None) -> Iterator[Caveat]:
    stress = with_unit(decision.requirement.stress, unit)
    totals = f"in all, {decision.passed:,} passed {stress} and {decision.failed:,} failed"
    if decision.set_aside:
        yield set_aside_warning(decision, unit)
    if decision.order_overruled:
        yield Caveat(
            TOTALS_NOT_MET,
            f"The first results alone would be met, but they may not be the first that were "
            f"tested, and {totals}. Rows that are read together, or results that are sent again "
            "after a reject, are met only if all specimens together are.",
        )
    if decision.contradicted and decision.state != "open":
        later = "not met" if decision.state == "met" else "met"
        yield Caveat(
            "decision-contradicted",
            f'The first decision stands, but later results reached the boundary for "{later}": '
            f"{totals}. "
            "Look for a change in the material or the rig before relying on the decision.",
        )
    if decision.set_late:
        yield Caveat(
            "requirement-after-results",
            "The requirement was set or changed after results were in. The stated confidence "
            "holds only if it was chosen without regard to them.",
        )
    if decision.short:
        yield Caveat(
            "short-of-requirement",
            f"{plural(decision.short, 'specimen')} stopped below {stress} with no break that "
            "counts, and so neither passed nor failed. One that is still whole may be tested "
            "again under the same name.",
        )


def set_aside_warning(decision: Decision, unit: str | None) -> Caveat:
    aside, sentences = decision.set_aside, []
    if aside.failures:
        counts = asdict(aside)
        kinds = [f"{counts[kind]:,} {how}" for kind, how in _HOW_SET_ASIDE.items() if counts[kind]]
        sentences.append(
            f"The decision leaves out {plural(aside.failures, 'break')} at or below "
            f"{with_unit(decision.requirement.stress, unit)}: {', '.join(kinds)}."
        )
    if aside.excluded and decision.modes_set_late:
        sentences.append("exclude_modes was set after the results.")
    if aside.rejects:
        sentences.append(
            f"It leaves out {plural(aside.rejects, 'rejected message')}, which a person dismissed."
        )
    sentences.append("It holds only if none of these was a true failure of the material.")
    return Caveat(SET_ASIDE, " ".join(sentences))


def _facts(decision: Decision, broken: int | None) -> Iterator[str]:
    if decision.decided_after is not None:
        yield f"decided at specimen {decision.decided_after:,}"
    if decision.requirement.specimens is not None:
        yield f"a fixed plan of {decision.requirement.specimens:,}"
    yield f"{decision.passed:,} passed, {decision.failed:,} failed"
    yield from decision.set_aside.facts()
    if broken is not None:
        yield f"{broken:,} of {decision.specimens:,} broken"
    yield "no model assumed"
