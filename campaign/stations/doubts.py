"""The reasons to hold a feed's result that only its way in can show."""

from ...common.caveat import Caveat
from ...common.text import excerpt
from ..payloads.arrival import Received
from ..state import CampaignState
from . import peaks, resends
from .state import Feed

_BACKLOG_OF_ANOTHER_DAEMON = Caveat(
    "leftover",
    "It waited at the broker while another daemon ran the station, and may be stored already or "
    "be another campaign's.",
)
_BACKLOG_OF_ANOTHER_CAMPAIGN = Caveat(
    "leftover", "It was sent before its topic was this campaign's, and may be another's."
)


def doubts_about(
    feed: Feed, received: Received, campaign: str, state: CampaignState, logs: resends.Logs
) -> list[Caveat]:
    """Why a result that is no duplicate may not belong in `campaign`, whose state this is."""
    reading, doubts = received.reading, list[Caveat]()
    if reading.campaign is None:
        if received.arrival.leftover and feed.memory.backlog_in_doubt:
            doubts.append(_backlog_doubt(feed))
        else:
            doubts += resends.doubts_if_retained(feed, received)
        doubts += resends.doubts_after_move(feed, reading, logs)
    elif reading.campaign != campaign:
        doubts.append(_other_campaign_doubt(reading.campaign))
    if reading.peak_only and reading.result.broke:
        doubts += peaks.doubts_of_old_target(feed, reading.result, state.rule)
    elif reading.peak_only and feed.station:
        doubts += peaks.doubts_of_own_target(feed.station, reading.result, state)
    return [*doubts, *resends.doubts_of_delivery(feed, received, state.sequence, logs)]


def _backlog_doubt(feed: Feed) -> Caveat:
    """For a result that waited at the broker across a move, or a change of daemon."""
    has_moved = feed.memory.moved_at is not None
    return _BACKLOG_OF_ANOTHER_CAMPAIGN if has_moved else _BACKLOG_OF_ANOTHER_DAEMON


def _other_campaign_doubt(campaign: str) -> Caveat:
    return Caveat(
        "other-campaign",
        f"It was tested for campaign {excerpt(campaign)}, which this daemon does not run.",
    )
