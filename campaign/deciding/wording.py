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

_IF_NOT_HIDDEN = (
    " The decision holds only if none of these was stopped because it gave way. A machine that "
    "misses a break, or whose flag for it is reversed, reports just such specimens."
)
_HOW_SET_ASIDE = {
    "voided": "voided",
    "corrected": "corrected",
    "dismissed": "held and dismissed",
    "excluded": "excluded by mode",
}


def decision_sentence(
    decision: Decision, unit: str | None, broken: int | None = None, *, closed: bool = False
) -> str:
    """The answer as one sentence with no full stop. If `closed`, it asks for no more specimens."""
    requirement = decision.requirement
    stress = with_unit(requirement.stress, unit)
    assumed = f", {requirement.assumption}" if requirement.assumption else ""
    claim = f"at least {share(requirement.survive)} survive {stress}{assumed}"
    confidence = f"{share(requirement.confidence)} confidence"
    facts = "; ".join(_facts(decision, broken))
    remedies = ", and ".join(decision.gate.remedies())
    if decision.state == "met":
        return f"Met: with {confidence}, {claim} ({facts})"
    if decision.state == "not-met":
        return f"Not met: {_why_not_met(decision)} to show with {confidence} that {claim} ({facts})"
    if decision.held_back:
        return f"Open: enough have survived {stress}{assumed}, but {remedies} ({facts})"
    if closed:
        return (
            f"Closed undecided: testing ended before it was shown with {confidence} that {claim} "
            f"({facts})"
        )
    if decision.needed is None:
        return (
            f"Open: more have failed {stress} than the plan allows, so it cannot be met ({facts})"
        )
    also = f"; and {remedies}" if decision.gate.rejected else ""
    if decision.margin:
        what = "the present target"
        if decision.margin.target is None:
            what = f"{stress}, or far fewer once a break has set a target"
        too_few = "too few specimens are left, since " if decision.is_out_of_reach else ""
        return (
            f"Open: {too_few}{decision.more:,} more must survive {what}, to show with "
            f"{confidence} that {claim}{also} ({facts})"
        )
    return (
        f"Open: {decision.more:,} more must survive {stress}, to show with {confidence} that "
        f"at least {share(requirement.survive)} do{also} ({facts})"
    )


def decision_label(decision: Decision, unit: str | None, *, closed: bool = False) -> str:
    """The answer in a few words, for a list of campaigns."""
    state = "undecided" if closed and decision.is_undecided else decision.state
    words = [f"{state} at {with_unit(decision.requirement.stress, unit)}"]
    if decision.held_back:
        waiting = {"held": decision.gate.held, "rejected": decision.gate.rejected}
        words += [f"{count:,} {kind}" for kind, count in waiting.items() if count]
    elif decision.more and not closed:
        words.append(still_needed(decision))
    return ", ".join([*words, *decision_conditions(decision)])


def still_needed(decision: Decision) -> str:
    """How many more must survive. In a margin test, the required stress is not enough for that."""
    if decision.is_out_of_reach:
        return "too few specimens left"
    is_at_target = decision.margin is not None and decision.margin.target is not None
    return f"{decision.more:,} more{' must survive the target' if is_at_target else ''}"


def decision_conditions(decision: Decision) -> list[str]:
    """What must stand beside the state, wherever it is shown without its sentence."""
    assumption = decision.requirement.assumption if decision.state == "met" else None
    return [*([assumption] if assumption else []), *_doubts(decision)]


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
        what = "The requirement, its min_shape or δ" if decision.margin else "The requirement"
        yield Caveat(
            "requirement-after-results",
            f"{what} was set or changed after results were in. The stated confidence holds only "
            "if it was chosen without regard to them.",
        )
    yield from _margin_warnings(decision, stress)
    if decision.short:
        yield Caveat(
            "short-of-requirement",
            f"{plural(decision.short, 'specimen')} stopped below {stress} with no break that "
            "counts, and so neither passed nor failed. One that is still whole may be tested "
            f"again under the same name.{_IF_NOT_HIDDEN if decision.state == 'met' else ''}",
        )


def _margin_warnings(decision: Decision, stress: str) -> Iterator[Caveat]:
    if decision.shape_unused:
        yield Caveat(
            "min-shape-unused",
            "These specimens are judged without min_shape: the margin test needs one campaign's "
            "results in the order of testing.",
        )
    margin = (decision.reached and decision.reached.margin) or decision.margin
    if margin and margin.stopped:
        remedy = (
            " If the rig cannot go so far, give its limit as max_stress; for a table, give the δ "
            "that the rig used."
        )
        yield Caveat(
            "short-of-target",
            f"{plural(margin.stopped, 'specimen')} survived {stress} but stopped short of the "
            "target, and so added nothing to the margin test."
            f"{_IF_NOT_HIDDEN if decision.state == 'met' else remedy}",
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
    if aside.breaks:
        sentences.append(
            f"The margin test leaves out {plural(aside.breaks, 'break')} below the target, which "
            "would have counted against the lot."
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
    if size := decision.requirement.fixed_plan:
        yield f"a fixed plan of {size:,}"
    elif (budget := decision.requirement.specimens) and not decision.reached:
        yield f"{max(budget - decision.specimens, 0):,} of {budget:,} specimens left"
    short = f", {decision.short:,} stopped short" if decision.short else ""
    yield f"{decision.passed:,} passed, {decision.failed:,} failed{short}"
    yield from _doubts(decision)
    if broken is not None:
        yield f"{broken:,} of {decision.specimens:,} broken"
    if decision.shape_unused:
        yield "judged without min_shape"
    if decision.margin is None:
        yield "no model assumed"


def _doubts(decision: Decision) -> Iterator[str]:
    """A few words for each reason why the counts may flatter the lot."""
    yield from decision.set_aside.facts()
    if decision.has_repeats:
        yield "some results look repeated"
    if decision.state == "met" and decision.set_late:
        yield f"requirement{' or δ' if decision.margin else ''} set after results"
    if decision.state == "met" and decision.contradicted:
        yield "later results contradict it"


def _why_not_met(decision: Decision) -> str:
    budget = decision.requirement.specimens if decision.margin else None
    if budget and (decision.decided_after or 0) >= budget:
        return f"{budget:,} specimens were not enough"
    return "too many failed"
