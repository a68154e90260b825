"""Warnings about the results themselves, whatever is estimated from them."""

from collections.abc import Iterator

from ..campaign.deciding.wording import decision_warnings
from ..campaign.vocabulary import Words
from ..common.caveat import Caveat
from ..common.decimals import plain
from ..common.text import excerpt, plural
from .model import Totals
from .sources.observations import LeftOut, Observations


def data_warnings(observations: Observations, totals: Totals) -> Iterator[Caveat]:
    """The warnings about a campaign's results. Those that bear on the decision come first."""
    if decision := observations.state.decision:
        yield from decision_warnings(decision, observations.state.rule.unit)
    for campaign in observations.campaigns:
        where = f"In {campaign.campaign}: " if observations.parts else ""
        repeat = filter(None, [campaign.state.repeats.warning])
        for warning in (
            *repeat,
            *campaign.past_warnings,
            *_changed_shape(campaign),
            *_changed_sizes(campaign),
        ):
            yield Caveat(warning.code, where + warning.message)
    yield from left_out_warnings(observations.left_out)
    for campaign in observations.campaigns:
        if campaign.ordered:
            yield from campaign.running_counts.suspects
    yield from observations.caveats
    rule = observations.state.rule
    yield from (
        _on_specimens(totals, rule.words) if rule.direction == "lower" else _on_values(totals)
    )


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


def _on_specimens(totals: Totals, words: Words) -> Iterator[Caveat]:
    if totals.inconclusive:
        yield Caveat(
            "inconclusive",
            f"{plural(totals.inconclusive, 'specimen')} inconclusive: stopped short of the target "
            f"with no {words.event} that counts. Each is censored where it stopped, and may hide a "
            "δ-record. One that is still whole may be tested again under the same name.",
        )
    if not totals.broken:
        cause = (
            f"No specimen has {words.broken}" if totals.specimens else "There is no specimen yet"
        )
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
    if unsettled := left_out.unsettled or left_out.unanswered:  # an old export has only the latter
        names = ", ".join(map(excerpt, left_out.unanswered_names))
        more = ", …" if left_out.unanswered > len(left_out.unanswered_names) else ""
        yield Caveat(
            "rejected",
            f"{plural(unsettled, 'message')} rejected, and so left out, though such a specimen may "
            f"be a failure or the record{names and f': {names}{more}'}. See why with "
            "`deltarec export DATABASE --rejects`. Send each result again under its name, or "
            "settle all with `deltarec dismiss DATABASE --rejects --reason TEXT`.",
        )


def _changed_shape(campaign: Observations) -> Iterator[Caveat]:
    geometry, counts = campaign.state.rule.geometry, campaign.running_counts.on_size_names
    if geometry and (count := counts.total() - counts[frozenset(geometry.size_names)]):
        yield Caveat(
            "size-changed",
            f"The stress of {plural(count, 'result')} was worked out for another shape than "
            f"{geometry.shape}. If that shape was a slip, those stresses are wrong, and so may the "
            "decision be. Void each, and enter its force again.",
        )


def _changed_sizes(campaign: Observations) -> Iterator[Caveat]:
    geometry = campaign.state.rule.geometry
    nominal = geometry.nominal.by_name() if geometry else {}
    for (name, then), count in campaign.running_counts.on_nominal_size.items():
        if (now := nominal.get(name, then)) != then:
            yield Caveat(
                "size-changed",
                f"The stress of {plural(count, 'result')} rests on a nominal {name} of "
                f"{plain(then)}, which has since been changed to {plain(now)}. If {plain(then)} "
                "was a slip, those stresses are wrong, and so may the decision be. Correct each "
                f"with `deltarec correct DATABASE SPECIMEN --size {name}={plain(now)} "
                "--reason TEXT`.",
            )
