"""The two pages, as panels. The target, the record and the faults come straight from the board."""

from ...campaign.dialect import for_rig
from ..board import Board
from .health import faults
from .panel import Panel, render
from .studio import Studio, View

LIST_LENGTH = 100
"""Campaigns on one page of the list, which the event loop has to write."""

_PANELS = "board_panels.html"
_FROM_THE_LOG = (
    *("verdict", "count", "warnings", "findings", "results", "rejects"),
    *("specimens", "hazard", "probability"),
)


def list_panels(board: Board, start: int) -> list[Panel]:
    names = sorted(board.settings.campaigns)
    rows = [(name, board.owned.get(name)) for name in names[start : start + LIST_LENGTH]]
    starts = range(0, len(names), LIST_LENGTH)
    return [
        render(_PANELS, "alerts", faults(board), None, ()),
        render(_PANELS, "campaigns", rows, [(n, names[n]) for n in starts], start),
    ]


async def campaign_panels(board: Board, studio: Studio, campaign: str) -> list[Panel]:
    view = await studio.view(campaign) if campaign in board.owned else View()
    owned = board.owned.get(campaign)  # as it is after that wait
    absence = told = None
    if owned is None:
        absence = "standby" if campaign in board.settings.campaigns else "removed"
    elif (rule := owned.standing.rule).scale != 1:
        told = for_rig(owned.standing.next_target, rule), owned.settings.dialect.unit(rule)
    standing = owned and owned.standing
    return [
        render(_PANELS, "alerts", faults(board), absence, sorted({*view.failures.values()})),
        render(_PANELS, "target", standing, told),
        render(_PANELS, "record", standing),
        *(view.panels.get(name) or _pending(name) for name in _FROM_THE_LOG),
    ]


def _pending(name: str) -> Panel:
    return render(_PANELS, name, name, macro="pending")
