"""The campaign that an import or typed results go into, which is created if need be."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.payloads.messages import check_name
from ...campaign.result import Result, check_label
from ...campaign.rule import Rule
from ...campaign.state import CampaignState
from ...common.caveat import Caveat
from ...common.decimals import plain
from ...common.errors import InputError
from ...common.units import same_unit
from ...config.changes import changes
from ...config.settings import CampaignSettings
from ...intake.import_notes import inherit, note_warnings
from ...intake.result_writer import ResultWriter
from ...intake.rows import Rows, add_rows, refuse_doubtful, reject_rows
from ...intake.settings import configure
from ...storage import campaigns, feeds
from ...storage.connection.location import Location
from ...storage.connection.opening import open_to_read, open_to_write
from ...storage.states import OpenCampaign, campaign_state
from ...tables import CHOSEN_BY_RESULT, Table, rule_caveats
from ..options import Overrides
from .exports import (
    check_not_newly_met,
    check_one_campaign,
    exported_campaign,
    exported_rule,
    gap_in_export,
    missing_from_export,
    row_batches,
    set_aside_in_export,
)
from .from_table import check_unit, earlier_rules, table_observations, table_settings
from .resolution import with_rule


class Imported(Struct, frozen=True):
    campaign: str
    verdicts: Counter[str]
    """How many results got each verdict, or were a `duplicate`."""
    state: CampaignState
    warnings: list[Caveat]


class Destination(Struct, frozen=True):
    database: str
    campaign: str | None
    overrides: Overrides

    def state(self) -> CampaignState | None:
        """The campaign's state, or None if it cannot be read yet. Writing to it will say why."""
        with (
            suppress(InputError),
            open_to_read(self.database, verify=False) as database,
            database.reading() as connection,
        ):
            return campaign_state(connection, campaigns.choose(connection, self.campaign))
        return None

    def check_can_create(self) -> None:
        if self.campaign is None:
            raise InputError(
                "give --campaign: the name of a new campaign, or of one in the database"
            )
        check_name(self.campaign, "--campaign")
        if self.overrides.delta is None and self.overrides.require is None:
            raise InputError(
                f"there is no campaign {self.campaign} yet; to begin it give --require STRESS, or "
                "--delta, the margin beyond the record, such as 50"
            )

    def import_table(self, table: Table, name_prefix: str) -> Imported:
        """Import all of a table's results or, on any refusal, none."""
        if not table.results:
            raise InputError("the table holds no result, so there is nothing to import")
        check_one_campaign(table)
        self._check_export_is_settled(table)
        table = replace(table, results=list(prefixed(table.results, name_prefix)))
        self._check_before_creating(table)
        with open_to_write(self.database, create=True) as database, database.writing() as writing:
            known = campaigns.names(writing)
            name = self._prepare(writing, table)
            rule = campaigns.choose(writing, name).settings.rule
            if not table.ordered and rule.require:
                raise _no_order(name)
            verdicts = self._store(writing, name, table, is_new=name not in known)
            caveats = [*table.caveats, *missing_from_export(table), *rule_caveats(table, rule)]
            if verdicts.total() > verdicts["duplicate"]:
                note_warnings(writing, name, caveats)
            state = campaign_state(writing, campaigns.choose(writing, name))
            if name not in known:
                check_not_newly_met(table, self.overrides, state.decision)
        return Imported(name, verdicts, state, [*caveats, *filter(None, [state.repeats.warning])])

    @contextmanager
    def open(self, table: Table) -> Iterator[OpenCampaign]:
        """Open the campaign for results that will come one by one, in this table's unit."""
        self._check_before_creating(replace(table, results=[]))
        with open_to_write(self.database, create=True) as database:
            with database.writing() as connection:
                name = self._prepare(connection, table)
            yield OpenCampaign(database, name)

    def _store(
        self, connection: Connection, name: str, table: Table, *, is_new: bool
    ) -> Counter[str]:
        """Store the rows, and what stands for anything that an export leaves out."""
        gap = gap_in_export(table)
        # Only a decision that comes with the export is known to have been made before its gap.
        is_gap_last = is_new and campaigns.choose(connection, name).settings.rule.require
        if gap and not is_gap_last:
            reject_rows(connection, name, "import", gap)
        inherit(connection, name, set_aside_in_export(table))
        if is_new and (rules := earlier_rules(table, self.overrides)):
            verdicts = _import_in_stages(connection, name, rules, table)
        else:
            verdicts = _import_rows(connection, name, table, slice(None))
        if gap and is_gap_last:
            reject_rows(connection, name, "import", gap)
        return verdicts

    def _check_export_is_settled(self, table: Table) -> None:
        """Refuse an export whose own requirement is kept open by what its rows do not show."""
        if not (gaps := gap_in_export(table)):
            return
        [(gap, _, _)] = gaps
        decision = table_observations("", table, self.overrides, None).state.decision
        if decision and decision.state == "open" and decision.gate.is_shut:
            raise InputError(
                f"{gap}, and without a possible failure its requirement could be met wrongly. "
                "Accept or dismiss each and export again, or use `deltarec copy`. Nothing was "
                "imported"
            )

    def _name(self, table: Table) -> str | None:
        name = self.campaign or exported_campaign(table)
        return name and check_name(name, "--campaign")

    def _check_before_creating(self, table: Table) -> None:
        """A refusal must leave no empty database behind."""
        if any(caveat.code == CHOSEN_BY_RESULT for caveat in table.caveats):
            raise InputError(
                "--where chooses specimens by their results, and the campaign would not show that "
                "the others are missing; import them all, then void any that should not count"
            )
        name, path = self._name(table), Location.of(self.database).path
        if path is not None and not path.exists():
            if name is None:
                raise InputError("a new database needs --campaign, the name of the new campaign")
            if not table.ordered and self.overrides.require is not None:
                raise _no_order(name)
            table_observations(name, replace(table, ordered=True), self.overrides, None)

    def _prepare(self, connection: Connection, table: Table) -> str:
        name = self._name(table) or campaigns.choose(connection, None).name
        stored, overrides = campaigns.find(connection, name), self.overrides
        if stored is None:
            ResultWriter(connection).save_settings(name, table_settings(table, overrides), "import")
            return name
        own = stored.settings
        check_fits(connection, name, table)
        asked = replace(
            overrides.applied_to(own.rule), geometry=table.geometry or own.rule.geometry
        )
        if same_unit(asked.unit, own.rule.unit):
            asked = replace(asked, unit=own.rule.unit)
        if asked != own.rule or overrides.resolution not in (None, own.level_width):
            difference = (
                changes(CampaignSettings(own.rule), CampaignSettings(asked)) or "resolution"
            )
            raise InputError(
                f"campaign {name} exists, and the flags would change its settings ({difference}); "
                "leave them out, or import into a new campaign"
            )
        return name


def check_fits(connection: Connection, campaign: str, table: Table) -> None:
    """Refuse a table whose numbers may not mean what a campaign's do."""
    rule, exported = campaigns.choose(connection, campaign).settings.rule, exported_rule(table)
    check_one_campaign(table)
    check_unit(table, rule.unit)
    if exported and exported.direction != rule.direction:
        raise InputError(
            f"the export is of {exported.direction} records, and campaign {campaign} keeps "
            f"{rule.direction} ones; import it into a new campaign"
        )
    if exported or table.scale or not table.results:
        return
    on_it = [name for name, on in feeds.stations(connection).items() if on == campaign]
    rules = [rule, *(feeds.station_settings(connection, name).rule_for(rule) for name in on_it)]
    if table.results[0].force is not None:
        scales = [each.scale for each in rules]
    else:
        scales = [] if table.unit and rule.unit else [each.value_scale for each in rules]
    if scale := next((each for each in scales if abs(each) != 1), None):
        raise InputError(
            f"campaign {campaign} multiplies its rig's numbers by {plain(scale)}, and the table "
            f"does not show whether it needs that too; give --scale {plain(scale)} if it holds the "
            "rig's own numbers, or --scale 1 if they are converted already"
        )


def _no_order(campaign: str) -> InputError:
    """Sorted from the strongest down, almost any lot would pass a test that goes by the order."""
    return InputError(
        f"campaign {campaign} decides its requirement in the order of testing, and this table, "
        "which is sorted or has counts, shows none. Put its rows in that order, or judge it as a "
        "fixed plan with `deltarec analyze FILE --require STRESS`. Nothing was imported"
    )


def _import_in_stages(
    connection: Connection, name: str, rules: dict[int, Rule], table: Table
) -> Counter[str]:
    """Log each change of rule in its place. Under a wider δ, survivors would be inconclusive."""
    last, verdicts = campaigns.choose(connection, name).settings, Counter[str]()
    for start, stop in pairwise([*rules, len(table.results)]):
        rule = rules[start]
        if rule.require and stop < len(table.results):  # closing now would refuse the later rows
            rule = replace(rule, require=replace(rule.require, close=False))
        configure(connection, name, with_rule(last, rule, last.level_width), "import")
        verdicts += _import_rows(connection, name, table, slice(start, stop))
    ResultWriter(connection).save_settings(name, last, "import")
    return verdicts


def _import_rows(connection: Connection, name: str, table: Table, part: slice) -> Counter[str]:
    rows = Rows(
        table.results[part],
        from_target=table.outcomes == "from-target",
        batches=row_batches(table)[part],
        ordered=table.ordered,
    )
    admissions, _ = add_rows(connection, name, rows)
    refuse_doubtful(connection, name, admissions, table.rows[part])
    return Counter(admission.label for admission in admissions)


def prefixed(results: Sequence[Result], prefix: str) -> Sequence[Result]:
    if not prefix:
        return results
    names = (check_label(f"{prefix}{result.specimen}", "a prefixed name") for result in results)
    return [replace(r, specimen=name) for r, name in zip(results, names, strict=True)]
