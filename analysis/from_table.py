"""Folding a table into observations, as if a rig had sent its rows."""

from collections.abc import Iterator
from itertools import islice

from msgspec.structs import asdict, replace

from ..campaign.entries import Entry
from ..campaign.fold import Fold, Specimen
from ..campaign.rule import Rule
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt
from ..config.settings import CampaignSettings
from ..tables import Table
from .export_settings import ExportSettings, read_export_settings
from .log_reader import fitting_resolution
from .observations import Observations, Visit
from .options import Overrides
from .running_counts import RunningCounts


def table_settings(table: Table, overrides: Overrides) -> CampaignSettings:
    """Settings from the flags and, in an export, from the settings that it carries."""
    exported = _export_settings(table).get(0)
    own = exported.settings if exported else None
    if own is None:
        if overrides.delta is None:
            raise InputError("a table needs --delta, the margin beyond the record, such as 50")
        own = CampaignSettings(Rule(overrides.delta.copy_abs(), unit=table.unit))
    check_unit(table, overrides.unit)
    rule = overridden(own.rule, overrides)
    resolution = overrides.resolution
    if resolution is None and own.resolution is not None:
        resolution = fitting_resolution(own.resolution, rule.delta)
    return replace(own, rule=rule, resolution=resolution)


def check_unit(table: Table, unit: str | None) -> None:
    if table.unit and unit and table.unit != unit:
        raise InputError(
            f"the table is in {excerpt(table.unit)}, not {excerpt(unit)}; "
            "give --scale with the factor that converts it"
        )


def table_observations(
    name: str, table: Table, overrides: Overrides, as_of: int | None, visit: Visit | None = None
) -> Observations:
    total = len(table.results)
    if as_of is not None and not 0 <= as_of <= total:
        raise InputError(f"--as-of must be from 0 to {total}, the number of rows")
    settings = table_settings(table, overrides)
    fold, running_counts = Fold(settings.rule), RunningCounts(settings.level_width, None)
    for specimen in islice(_specimens(table, overrides, fold), as_of):
        running_counts.add(specimen)
        if visit:
            visit(specimen)
    exported = _export_settings(table).get(0) or ExportSettings(settings.rule)
    state = fold.state
    if as_of is None:
        state = state.under(settings.rule)
        state = replace(state, closed=exported.closed, sequence=exported.sequence or total)
    return Observations(
        name, settings, state, running_counts, exported.left_out, exported.running, table.caveats
    )


def _specimens(table: Table, overrides: Overrides, fold: Fold) -> Iterator[Specimen]:
    exported = _export_settings(table)
    for index, result in enumerate(table.results):
        if index in exported:
            fold.take(Entry(index, "settings", rule=overridden(exported[index].rule, overrides)))
        if result.value < (origin := fold.state.rule.origin):
            raise InputError(
                f"row {table.rows[index]}: {plain(result.value)} is below the origin "
                f"{plain(origin)}; give a lower --origin, or --scale -1"
            )
        if specimen := fold.take(Entry(index + 1, "result", result)):
            yield specimen


def exported_campaign(table: Table) -> str | None:
    exported = _export_settings(table).get(0)
    return exported.campaign if exported else None


def _export_settings(table: Table) -> dict[int, ExportSettings]:
    return {
        index: read_export_settings(text, table.rows[index])
        for index, text in table.settings.items()
    }


def overridden(rule: Rule, overrides: Overrides) -> Rule:
    given = {key: value for key, value in asdict(overrides).items() if value is not None}
    given.pop("resolution", None)
    if overrides.delta is not None:
        given["delta"] = overrides.delta.copy_abs()
    return Rule(**asdict(rule) | given)
