"""Warnings about the results themselves, whatever is estimated from them."""

from collections.abc import Iterator

from ..campaign.deciding.decision import Decision
from ..common.caveat import Caveat
from ..common.decimals import with_unit
from ..common.text import excerpt, plural
from .model import Totals
from .sources.observations import LeftOut, Observations


def data_warnings(observations: Observations, totals: Totals) -> Iterator[Caveat]:
    """Those that bear on the answer come first."""
    if decision := observations.state.decision:
        yield from _decision_warnings(decision, observations.state.rule.unit)
    yield from left_out_warnings(observations.left_out)
    for campaign in observations.campaigns:
        if campaign.ordered:
            yield from campaign.running_counts.suspects
    yield from observations.caveats
    is_lower = observations.state.rule.direction == "lower"
    yield from _on_specimens(totals) if is_lower else _on_values(totals)


def _on_values(totals: Totals) -> Iterator[Caveat]:
    """An upper campaign has no stress and no breaks."""
    if totals.inconclusive:
        yield Caveat(
            "inconclusive",
            f"{plural(totals.inconclusive, 'result')} inconclusive: each gives only a limit that "
            "its value exceeds, and may hide a δ-record.",
        )
    if not totals.broken:
        yield Caveat("no-breaks", "No value is known yet, so there is no record and no hazard.")


def _on_specimens(totals: Totals) -> Iterator[Caveat]:
    if totals.inconclusive:
        yield Caveat(
            "inconclusive",
            f"{plural(totals.inconclusive, 'specimen')} inconclusive: stopped short of the target "
            "with no break that counts. Each is censored where it stopped, and may hide a "
            "δ-record. One that is still whole may be tested again under the same name.",
        )
    if not totals.broken:
        cause = "No specimen has broken" if totals.specimens else "There is no specimen yet"
        yield Caveat(
            "no-breaks", f"{cause}, so there is no record, no hazard and no failure probability."
        )


def left_out_warnings(left_out: LeftOut) -> Iterator[Caveat]:
    if left_out.held:
        yield Caveat(
            "held",
            f"{plural(left_out.held, 'result')} held, and so left out, though a held specimen may "
            "be the record. See `deltarec history --brief`, then accept or dismiss each.",
        )
    if left_out.unanswered:
        names = ", ".join(map(excerpt, left_out.unanswered_names))
        more = ", …" if left_out.unanswered > len(left_out.unanswered_names) else ""
        yield Caveat(
            "rejected",
            f"{plural(left_out.unanswered, 'specimen')} left out, with only a rejected result: "
            f"{names}{more}. Such a specimen may be the record. See why with "
            "`deltarec export --rejects`, then send its result again.",
        )


def _decision_warnings(decision: Decision, unit: str | None) -> Iterator[Caveat]:
    stress = with_unit(decision.requirement.stress, unit)
    if decision.contradicted:
        later = "not met" if decision.state == "met" else "met"
        yield Caveat(
            "decision-contradicted",
            f'The first decision stands, but later results reached the boundary for "{later}": '
            f"in all, {decision.passed:,} passed {stress} and {decision.failed:,} failed. "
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
            "counts, and so neither passed nor failed. Every failure still counts, so this leans "
            "against the lot. One that is still whole may be tested again under the same name.",
        )
