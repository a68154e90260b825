"""Signing a campaign.

A signature is an entry that holds the decision, and the digest of the log up to and including
itself. It is in force until the campaign is reopened.
"""

from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.entries import Entry
from ..campaign.result import check_label
from ..campaign.state import CampaignState
from ..campaign.state_text import decision_sentences
from ..common.text import excerpt, label_key, plural
from ..storage import campaigns, log
from .log_check import LogCheck
from .refusals import RefusedError
from .result_writer import ResultWriter


def sign(connection: Connection, campaign: str | None, by: str) -> tuple[Entry, CampaignState]:
    """Sign a closed campaign that has nothing unsettled. Returns the entry and the new state."""
    check_label(by, "the person's name")
    campaign = campaigns.choose(connection, campaign).name
    writer = ResultWriter(connection)
    state = writer.begin(campaign)
    check_signable(campaign, state, by)
    checked = LogCheck(connection, campaign)
    if checked.faults:
        fault = checked.faults[0].removesuffix(".")
        raise RefusedError("altered", f"the log of {campaign} was altered ({fault})")
    entry = Entry(
        state.sequence + 1,
        "sign",
        reason=" ".join(decision_sentences(state)) or None,
        logged_at=writer.logged_at,
        by=by,
        decision=state.decision.state if state.decision else None,
    )
    checked.digest.add(log.row_of(campaign, entry))
    entry = replace(entry, digest=checked.digest.hex())
    return entry, writer.append(campaign, state, entry)


def check_signable(campaign: str, state: CampaignState, by: str) -> None:
    if not state.closed:
        raise RefusedError("not-closed", f"campaign {campaign} is not closed")
    if state.held:
        waiting = plural(state.held, "held result")
        raise RefusedError("held", f"campaign {campaign} has {waiting} that nobody has settled")
    if state.rejects.holding_back:
        waiting = plural(state.rejects.holding_back, "rejected message")
        raise RefusedError("rejects", f"campaign {campaign} has {waiting} that nobody has settled")
    if label_key(by) in map(label_key, state.signed_by):
        raise RefusedError("signed-already", f"{excerpt(by)} has signed {campaign} already")
