"""Tables of peaks, which do not say whether a specimen broke or was stopped at its target."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from msgspec.structs import replace

from ...campaign.result import Result
from ...campaign.rule import Rule
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...common.errors import InputError
from ..checks.groups import pooled_groups
from ..model import Table
from .outcomes import ALL_BROKE

_CHECKED_ROWS = 2000


def with_outcomes(table: Table, rule: Rule) -> Table:
    """Judge the peaks if --outcome asks for it, and add the warnings that need the rule."""
    table = replace(table, caveats=(*table.caveats, *rule_caveats(table, rule)))
    return replace(table, results=_with_outcomes(table, rule))


def rule_caveats(table: Table, rule: Rule) -> list[Caveat]:
    """The warnings that depend on the rule: peaks taken for breaks, and groups that differ."""
    caveats = _peaks_taken_for_breaks(table, rule)
    if table.label_columns:
        broke = [rule.counts_as_break(result) for result in _with_outcomes(table, rule)]
        caveats += pooled_groups(table, broke)
    return caveats


def _with_outcomes(table: Table, rule: Rule) -> list[Result]:
    if table.outcomes != "from-target":
        return table.results
    return [result for result, _ in _judged(table.results, rule)]


def check_outcomes_known(table: Table) -> None:
    """Refuse a table of peaks, in a command that has no targets to judge them by."""
    if table.outcomes == "from-target":
        raise InputError(
            "--outcome from-target needs the δ that the peaks were tested under; first write them "
            "with their outcomes: deltarec export FILE --delta D --outcome from-target -o NEW.csv"
        )


def _judged(results: Iterable[Result], rule: Rule) -> Iterator[tuple[Result, Decimal | None]]:
    """Each result with its outcome, and the target that it was judged by."""
    state = CampaignState.start(rule)
    for peak in results:
        result = state.with_outcome(peak)
        yield result, peak.target or state.target
        if rule.counts_as_break(result):
            state = state.with_break(result.value)


def _peaks_taken_for_breaks(table: Table, rule: Rule) -> list[Caveat]:
    """Warn if values that were taken as breaks sit on their targets.

    A break may fall on its target by chance, but then many more fall above theirs.
    """
    if table.outcomes != "assumed" or rule.direction == "upper" or not table.ordered:
        return []
    checked = table.results[:_CHECKED_ROWS]
    overshoot = max(rule.allowance, rule.delta / 10)
    excesses = [r.value - target for r, target in _judged(checked, rule) if target and not r.broke]
    on_target = sum(excess <= overshoot for excess in excesses)
    if on_target < max(2, len(checked) / 10) or on_target < 0.8 * len(excesses):
        return []
    message = (
        f"Every specimen was taken as broken, but {on_target:,} of {len(checked):,} values sit on "
        "the target, as those of survivors do; give --outcome from-target if they are peaks, or "
        f"{ALL_BROKE}."
    )
    return [Caveat("outcome-ignored", message)]
