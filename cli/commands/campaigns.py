"""`campaigns`: years of lots at a glance, and the filters that `export --all` shares."""

from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Struct
from msgspec.structs import replace
from typer import Option

from ...common.decimals import plain
from ...common.options import Flag
from ...common.text import plural
from ...config.layout import Layout
from .. import terminal
from ..flags import AsJson, LayoutFlags, OverrideFlags, SourceArgument, group_of

if TYPE_CHECKING:
    from ...storage.campaign_filter import Filter
    from ...studies.listing import Listed

_WORDS = ("Campaign", "Started", "State", "Decision", "Signed by", "Stations", "Direction")
_COLUMNS = (*_WORDS, "δ", "Entries", "Record", "Next target")
"""One that would be empty is left out."""
_CHOOSING = "Choosing campaigns"


class FilterOptions(Struct, frozen=True):
    """The flags that choose among a database's campaigns."""

    where: Annotated[
        tuple[str, ...],
        Flag("KEY=VALUE", "With this metadata or, in a table, these rows. Repeatable.", _CHOOSING),
    ] = ()
    since: Annotated[str | None, Flag("DATE", "Begun on this day or later.", _CHOOSING)] = None
    until: Annotated[str | None, Flag("DATE", "Begun on this day or earlier.", _CHOOSING)] = None
    decision: Annotated[
        Literal["met", "not-met", "open"] | None, Flag(None, "With this decision.", _CHOOSING)
    ] = None

    def for_source(self, source: str, layout: Layout) -> tuple["Filter", Layout]:
        """The filter, and the layout that is left. In a table, --where belongs to the layout."""
        from ...storage.campaign_filter import read_filter
        from ...storage.connection.location import is_database

        where: tuple[str, ...] = ()
        if is_database(source):
            where, layout = self.where, replace(layout, where=())
        return read_filter(where, self.since, self.until, self.decision, "--"), layout


FilterFlags = Annotated[FilterOptions, group_of(FilterOptions)]


def campaigns(
    source: SourceArgument,
    *,
    as_json: AsJson = False,
    rebuild: Annotated[
        bool, Option("--rebuild", help="First make the stored summaries again, from the logs.")
    ] = False,
    choice: FilterFlags,
    overrides: OverrideFlags,
    layout: LayoutFlags,
) -> None:
    """List the campaigns, with state, decision and stations."""
    from ...campaign.payloads.messages import encode
    from ...studies.listing import list_campaigns
    from ...studies.sources.source import Request

    wanted, layout = choice.for_source(source, layout)
    if rebuild:
        _rebuild(source)
    found = list_campaigns(Request(source, overrides=overrides, layout=layout), wanted)
    if as_json:
        terminal.write_json(encode([_fields(each) for each in found]))
        return
    if not found:
        terminal.say("No campaign was found.")
        return
    rows = [_row(each) for each in found]
    columns = [name for name in _COLUMNS if any(row[name] for row in rows)]
    left = sum(name in columns for name in _WORDS)
    terminal.table(columns, ([row[name] for name in columns] for row in rows), left=left)


def _rebuild(source: str) -> None:
    from ...storage import summaries
    from ...storage.connection.opening import open_to_write

    with open_to_write(source) as database:
        count = summaries.rebuild_all(database)
    terminal.note(f"Made the summaries of {plural(count, 'campaign')} again.")


def _fields(listed: "Listed") -> dict[str, object]:
    from ...campaign.payloads.listing import listed_fields

    summary, state = listed.summary, listed.summary.state
    return listed_fields(summary.campaign, state.rule, state) | {
        "more": state.decision and state.decision.more,
        "stations": listed.stations,
        "metadata": summary.metadata,
        "started_at": summary.started_at,
        "signed_by": state.signed_by,
        "unsettled": state.unsettled,
    }


def _row(listed: "Listed") -> dict[str, str]:
    from ...campaign.deciding.wording import decision_label
    from ...report.number_format import measured, target, unit_suffix

    summary, state = listed.summary, listed.summary.state
    rule, unit = state.rule, unit_suffix(state.rule.unit)
    cells = [
        *(
            summary.campaign,
            (summary.started_at or "")[:10],
            f"{state.status}, {state.unsettled:,} unsettled" if state.unsettled else state.status,
            decision_label(state.decision, rule.unit, closed=state.closed)
            if state.decision
            else "",
            ", ".join(state.signed_by),
            ", ".join(listed.stations),
            rule.direction,
        ),
        *(plain(rule.delta), f"{state.sequence:,}"),
        "none" if state.record is None else f"{measured(state.record)}{unit}",
        "none" if state.next_target is None else f"{target(state.next_target)}{unit}",
    ]
    return dict(zip(_COLUMNS, cells, strict=True))
