"""Folding a table into evidence, as if a rig had sent its rows."""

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
from .evidence import Evidence
from .follower import fitting_resolution
from .options import Overrides
from .stamp import Stamp, read_stamp
from .tally import Tally


def table_settings(table: Table, overrides: Overrides) -> CampaignSettings:
    """Settings from the flags and, in an export, from the table's stamp."""
    stamp = _stamps(table).get(0)
    own = stamp.settings if stamp else None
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


def table_evidence(name: str, table: Table, overrides: Overrides, as_of: int | None) -> Evidence:
    total = len(table.results)
    if as_of is not None and not 0 <= as_of <= total:
        raise InputError(f"--as-of must be from 0 to {total}, the number of rows")
    settings = table_settings(table, overrides)
    fold, tally = Fold(settings.rule), Tally(settings.level_width, None)
    for specimen in islice(table_specimens(table, overrides, fold), as_of):
        tally.add(specimen)
    stamp = _stamps(table).get(0) or Stamp(settings.rule)
    standing = fold.standing
    if as_of is None:
        standing = standing.under(settings.rule)
        standing = replace(standing, closed=stamp.closed, sequence=stamp.sequence or total)
    campaign, running = stamp.campaign or name, stamp.running
    return Evidence(campaign, settings, standing, tally, stamp.left_out, running, table.caveats)


def table_specimens(table: Table, overrides: Overrides, fold: Fold) -> Iterator[Specimen]:
    stamps = _stamps(table)
    for index, result in enumerate(table.results):
        if index in stamps:
            fold.take(Entry(index, "settings", rule=overridden(stamps[index].rule, overrides)))
        if result.value < (origin := fold.standing.rule.origin):
            raise InputError(
                f"row {table.rows[index]}: {plain(result.value)} is below the origin "
                f"{plain(origin)}; give a lower --origin, or --scale -1"
            )
        if specimen := fold.take(Entry(index + 1, "result", result)):
            yield specimen


def stamped_campaign(table: Table) -> str | None:
    stamp = _stamps(table).get(0)
    return stamp.campaign if stamp else None


def _stamps(table: Table) -> dict[int, Stamp]:
    return {index: read_stamp(text, table.rows[index]) for index, text in table.settings.items()}


def overridden(rule: Rule, overrides: Overrides) -> Rule:
    given = {key: value for key, value in asdict(overrides).items() if value is not None}
    given.pop("resolution", None)
    if overrides.delta is not None:
        given["delta"] = overrides.delta.copy_abs()
    return Rule(**asdict(rule) | given)
