"""Folding a table into observations, as if a rig had sent its rows."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, groupby, repeat
from operator import itemgetter

from msgspec.structs import replace

from ...campaign.deciding.decision import Decision
from ...campaign.default_delta import default_delta, default_delta_sentence
from ...campaign.entries import Entry
from ...campaign.fold import Fold
from ...campaign.rejects import RejectCount
from ...campaign.rule import Rule
from ...common.caveat import Caveat
from ...common.decimals import plain
from ...common.errors import InputError
from ...common.options import flags_given
from ...common.text import excerpt
from ...common.units import same_unit
from ...config.settings import CampaignSettings
from ...tables import MAX_ROWS, Table, with_outcomes
from ..export.notes import ExportSettings
from ..options import Overrides
from .exports import (
    check_not_newly_met,
    export_settings,
    exported_rule,
    missing_from_export,
    row_batches,
)
from .observations import Observations, Visit, check_met_at_end, count_entries
from .resolution import analysis_resolution
from .running_counts import RunningCounts


def table_settings(table: Table, overrides: Overrides) -> CampaignSettings:
    """Settings from the flags and, in an export, from the settings that it carries."""
    notes = export_settings(table)
    own = notes[0].settings if 0 in notes else None
    if own is None:
        delta = overrides.delta
        if delta is None:
            values = [result.value for result in table.results]
            delta = default_delta(
                overrides.requirement, overrides.resolution or overrides.step, values
            )
        own = CampaignSettings(Rule(delta.copy_abs(), unit=table.unit, geometry=table.geometry))
    elif own.rule.require and overrides.require is None and _is_rescaled(table):
        raise InputError(
            "--scale would convert this export's values, but not its requirement; give --require "
            "in the new unit, or leave out --scale"
        )
    check_unit(table, overrides.unit)
    rule = _under_flags(own.rule, overrides, _widest_delta(notes))
    resolution = analysis_resolution(
        overrides.resolution, own.resolution or rule.step, [rule.delta]
    )
    is_chosen = resolution in (overrides.resolution, own.resolution)
    return replace(own, rule=rule, resolution=resolution if is_chosen else None)


def default_delta_caveats(table: Table, overrides: Overrides) -> list[Caveat]:
    """Say which δ a table is read with, if neither a flag nor an export's notes give one."""
    first = export_settings(table).get(0)
    if overrides.delta is not None or (first and first.settings):
        return []
    return [Caveat("default-delta", default_delta_sentence(table_settings(table, overrides).rule))]


def check_unit(table: Table, unit: str | None) -> None:
    """Refuse a table that names another unit, in its cells or in an export's settings."""
    exported = exported_rule(table)
    own = table.unit or (exported.unit if exported and not _is_rescaled(table) else None)
    if own and unit and not same_unit(own, unit):
        raise InputError(
            f"the table is in {excerpt(own)}, not {excerpt(unit)}; "
            "give --scale with the factor that converts it"
        )
    word = None if own or table.scale else table.mentioned_unit
    if word and unit and word != unit.casefold() and not (word == "mpa" and same_unit(unit, "MPa")):
        raise InputError(
            f"the heading of the values says {excerpt(word)}, but they must be in {excerpt(unit)}; "
            "give --scale with the factor that converts them, or --scale 1 if they need none"
        )


def _is_rescaled(table: Table) -> bool:
    return table.scale not in (None, 1, -1)


def table_observations(
    name: str, table: Table, overrides: Overrides, as_of: int | None, visit: Visit | None = None
) -> Observations:
    total = len(table.results)
    if as_of is not None and not 0 <= as_of <= total:
        raise InputError(f"--as-of must be from 0 to {total}, the number of rows")
    settings, notes = table_settings(table, overrides), export_settings(table)
    first, widest = notes.get(0) or ExportSettings(settings.rule), _widest_delta(notes)
    if first.settings:  # a requirement that is given afterwards raised no target
        settings = replace(settings, rule=_as_it_ran(first.settings.rule, overrides, widest))
    table = with_outcomes(table, settings.rule)
    rules = {index: _as_it_ran(note.rule, overrides, widest) for index, note in notes.items()}
    changes = [Entry(0, "settings", rule=rule) for rule in (*rules.values(), settings.rule)]
    fold = Fold(
        rules.get(0, settings.rule), changes, _rejects(first), require=overrides.requirement
    )
    running_counts = RunningCounts(settings.level_width, None)
    running_counts.note_rule(fold.state.rule)
    count_entries(_entries(table, notes, rules, settings.rule, as_of), fold, running_counts, visit)

    state = fold.state
    if as_of is None:
        state = replace(state, closed=first.closed, sequence=first.sequence or total)
    else:
        state = state.at(as_of)
    if state.decision:
        decision = _table_decision(state.decision, table, first, overrides, as_of)
        state = replace(state, decision=decision)
    flags = chain.from_iterable(flags_given(overrides).values())
    return Observations(
        campaign=name,
        settings=settings,
        state=state,
        running_counts=running_counts,
        left_out=first.left_out,
        running=first.running,
        flags=("--campaign", name) if first.settings else tuple(flags),
        ordered=first.ordered and table.ordered,
        caveats=(
            *table.caveats,
            *missing_from_export(table),
            *default_delta_caveats(table, overrides),
        ),
    )


def _table_decision(
    folded: Decision, table: Table, first: ExportSettings, overrides: Overrides, as_of: int | None
) -> Decision:
    """The fold's decision, allowing for an export's past and for rows that have no order.

    It refuses a `met` that these rows cannot vouch for.
    """
    total, ordered = len(table.results), first.ordered and table.ordered
    if not ordered and as_of is not None and as_of < total:
        raise InputError(
            "the table is sorted or has counts, so its first rows are no fair sample of the "
            "lot; to decide a requirement, leave out --as-of"
        )
    decision = _with_history(folded, first, overrides, has_rows=total > 0)
    if not ordered or decision.order_overruled:
        decision = _as_fixed_plan(decision)
    if as_of in (None, total):
        check_not_newly_met(table, overrides, decision)
    if as_of and decision.state == "met":
        _check_cut(table, overrides, as_of)
    return decision


def _check_cut(table: Table, overrides: Overrides, as_of: int) -> None:
    """Refuse to call a table's first rows met, unless they are with those that came with them."""
    batches = row_batches(table)
    end = as_of + batches[as_of:].count(batches[as_of - 1])
    if batches[as_of - 1] and end > as_of:
        check_met_at_end(table_observations("", table, overrides, end).state.decision, end)


def _rejects(first: ExportSettings) -> list[RejectCount]:
    """The rejects that were unsettled when an export was made."""
    left_out = first.left_out
    count = RejectCount(left_out.holding_back_after, "", True, left_out.holding_back)
    return [count] if count.count else []


def _with_history(
    decision: Decision, first: ExportSettings, overrides: Overrides, *, has_rows: bool
) -> Decision:
    """Add what the rows cannot show: what was chosen after them, and what an export left out."""
    is_late = decision.set_late or first.required_late or (has_rows and not first.settings)
    if decision.margin and first.settings:  # the margin test follows the targets
        ran = first.settings.rule
        is_late = is_late or replace(overrides.applied_to(ran), require=ran.require) != ran
    modes_are_late = decision.modes_set_late or bool(overrides.exclude_modes)
    decision = replace(decision, set_late=is_late, modes_set_late=modes_are_late)
    return decision.with_inherited(first.left_out.set_aside)


def _as_it_ran(rule: Rule, overrides: Overrides, widest: Decimal) -> Rule:
    return replace(_under_flags(rule, overrides, widest), require=rule.require)


def _under_flags(rule: Rule, overrides: Overrides, widest: Decimal) -> Rule:
    """As in a database, a δ that the rig used at some time widens no stage that had less."""
    asked = overrides.applied_to(rule)
    return replace(asked, delta=rule.delta) if rule.delta < asked.delta <= widest else asked


def _widest_delta(notes: dict[int, ExportSettings]) -> Decimal:
    """Among an export's rules; 0 for any other table."""
    rules = [note.rule for note in notes.values()]
    rules += (note.settings.rule for note in notes.values() if note.settings)
    return max((rule.delta for rule in rules), default=Decimal(0))


def _entries(
    table: Table,
    notes: dict[int, ExportSettings],
    rules: dict[int, Rule],
    last_rule: Rule,
    as_of: int | None,
) -> Iterator[Entry]:
    """The log that would have given these rows."""
    sequence, origin = 0, last_rule.origin
    rows = zip(table.results[:as_of], row_batches(table), strict=False)
    for index, (result, batch) in enumerate(rows):
        if note := notes.get(index):
            sequence, origin = note.entry - 1 if note.entry else sequence, rules[index].origin
            yield Entry(sequence, "settings", rule=rules[index], batch=batch)
            # Where an export does not say when results were held, they may have come first.
            held = note.left_out.held if note.held is None else note.held
            yield from repeat(
                Entry(sequence, "result", verdict="held", batch=batch), min(held, MAX_ROWS)
            )
        if result.value < origin:
            raise InputError(
                f"row {table.rows[index]}: {plain(result.value)} is below the origin "
                f"{plain(origin)}; give a lower --origin, or --scale -1"
            )
        if last_rule.step and 0 not in notes and not last_rule.is_whole(result.value):
            raise InputError(
                f"row {table.rows[index]}: {plain(result.value)} is not a whole multiple of the "
                f"step, {plain(last_rule.step)}; correct it, or leave out --step"
            )
        sequence += 1
        yield Entry(sequence, "result", result, batch=batch)
    if as_of is None:
        yield Entry(sequence, "settings", rule=last_rule)


def _as_fixed_plan(decision: Decision) -> Decision:
    least = decision.requirement.least_specimens(0)
    if decision.margin and decision.order_overruled and decision.failed:
        # Its failures must fit the plan that it has, and not one that more specimens could make.
        plan = replace(decision.requirement, min_shape=None, specimens=least)
        return replace(decision, requirement=plan).without_order()
    if not (decision.margin or decision.requirement.specimens) and decision.specimens < least:
        raise InputError(
            "the table is sorted or has counts, so it shows no order of testing and is judged as "
            f"one fixed plan; that needs at least {least:,} specimens, and it has "
            f"{decision.specimens:,}. List each specimen in the order of testing, or test more"
        )
    return decision.without_order()


def earlier_rules(table: Table, overrides: Overrides) -> dict[int, Rule]:
    """The rule from each row on, if it was not the last one throughout."""
    last, notes = table_settings(table, overrides).rule, export_settings(table)
    widest = _widest_delta(notes)
    ran = {index: _as_it_ran(note.rule, overrides, widest) for index, note in notes.items()}
    # As in the fold, the last `exclude_modes` holds from the start.
    rules = {index: replace(x, exclude_modes=last.exclude_modes) for index, x in ran.items()}
    if 0 not in rules:
        rules = {0: last}
    if last.require and (0 not in notes or notes[0].required_late):
        # The log must show that the requirement came after the results. Its floor stays.
        rules[0] = _with_floor_only(rules[0])
    stages = dict(next(run) for _, run in groupby(rules.items(), key=itemgetter(1)))
    return stages if any(rule != last for rule in stages.values()) else {}


def _with_floor_only(rule: Rule) -> Rule:
    return replace(rule, require=None, min_stress=rule.lowest_target) if rule.require else rule
