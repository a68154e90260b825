"""The verdicts and targets that rigs are sent, in each rig's own sign and unit."""

from typing import Any, cast

import msgspec
from msgspec.structs import replace

from ...campaign.payloads.messages import TargetMessage, VerdictMessage, encode
from ...campaign.payloads.reading import Rejection
from ...campaign.payloads.rig_format import for_rig, force_for_rig
from ...campaign.result import is_delta_record
from ...campaign.settling import held_message
from ...campaign.state_text import doubts_of_met
from ...campaign.stations.state import Feed
from ...campaign.stations.station import Station
from ...campaign.suspect import CODE as SUSPECT
from ...common.caveat import Caveat
from ...common.decimals import plain
from ...intake.live.recorder import Outcome, Owned

_NULL: Any = msgspec.Raw(b"null")
"""A verdict leaves out a field that is None. This one is written."""


def station_target(feed: Feed, owned: Owned, daemon: str, at: str) -> bytes:
    """The payload of a station's target topic, given the campaign that it is on."""
    station = feed.station
    assert station is not None
    if feed.fault:
        return no_target(station)
    owned = _as_seen_by(station, owned)
    if station.rig_format.target_format == "json":
        return encode(target_message(feed.campaign, owned, daemon, at))
    rule = owned.state.rule
    number = (force_for_rig if rule.geometry else for_rig)(owned.state.next_target, rule)
    return no_target(station) if number is None else plain(number).encode()


def no_target(station: Station) -> bytes:
    """The payload that says "test nothing". A PLC gets 0, as it would ignore an empty one."""
    return b"0" if station.rig_format.target_format == "number" else b""


def target_message(campaign: str, owned: Owned, daemon: str, at: str) -> TargetMessage:
    state, rule = owned.state, owned.state.rule
    message = TargetMessage(
        campaign,
        state.status,
        for_rig(state.next_target, rule),
        for_rig(state.record, rule),
        owned.settings.rig_format.unit(rule),
        owned.epoch,
        state.sequence,
        daemon,
        at,
        rule.direction,
        rule.value_scale,
    )
    if state.decision:
        assumes = state.decision.requirement.assumes or msgspec.UNSET
        message = replace(message, decision=state.decision.state, assumes=assumes)
    if rule.step:
        message = replace(message, step=for_rig(rule.step, rule) or rule.step)
    if rule.geometry:
        message = replace(message, geometry=rule.geometry, force_scale=rule.scale)
    if rule.geometry and rule.geometry.is_complete:
        message = replace(message, force=force_for_rig(state.next_target, rule))
    return message


def station_verdict(outcome: Outcome, feed: Feed, owned: Owned, daemon: str) -> VerdictMessage:
    """A station's verdict. Even for a late result, the target is that of its present campaign."""
    assert feed.station is not None
    owned = _as_seen_by(feed.station, owned)
    if feed.fault:
        owned = replace(owned, state=replace(owned.state, closed=True))
    stored_in = outcome.stored_in or outcome.campaign
    return replace(
        verdict_message(replace(outcome, owned=owned), daemon),
        campaign=feed.campaign,
        stored_in=None if stored_in == feed.campaign else stored_in,
    )


def verdict_message(outcome: Outcome, daemon: str) -> VerdictMessage:
    state = outcome.owned.state
    rule, decision = state.rule, state.decision
    answer = _answer(outcome)
    if doubts := doubts_of_met(state):
        answer["warnings"] = (*answer.get("warnings", ()), *doubts)
    return VerdictMessage(
        **answer,
        state=state.status,
        target=for_rig(state.next_target, rule),
        record=for_rig(state.record, rule),
        epoch=outcome.owned.epoch,
        sequence=state.sequence,
        token=outcome.parsed.token,
        decision=decision.state if decision else None,
        more=(_NULL if decision.more is None else decision.more) if decision else None,
        assumes=decision.requirement.assumes if decision else None,
        passed=_passed(outcome),
        force=force_for_rig(state.next_target, rule),
        daemon=daemon,
    )


def _passed(outcome: Outcome) -> bool | None:
    """By the campaign that stored the result, which for a station may be an earlier one."""
    admission = outcome.admission
    if (admission.after if admission else outcome.owned.state).decision is None:
        return None
    passed = admission.passed if admission else None
    return cast(None, _NULL) if passed is None else passed


def _as_seen_by(station: Station, owned: Owned) -> Owned:
    """A campaign with the station's own scale, unit and limit."""
    rig_format = station.format_for(owned.settings.rig_format)
    return replace(
        owned,
        state=station.state_for(owned.state),
        settings=replace(owned.settings, rig_format=rig_format),
    )


def _answer(outcome: Outcome) -> dict[str, Any]:
    """The fields that are about the result, and not about its campaign."""
    parsed, admission = outcome.parsed, outcome.admission
    if isinstance(parsed, Rejection):
        return {
            "specimen": parsed.specimen,
            "verdict": "rejected",
            "delta_record": False,
            "duplicate": False,
            "rig": parsed.rig,
            "reason": parsed.reason,
        }
    assert admission is not None
    entry = admission.entry
    assert entry.verdict is not None
    answer = {
        "specimen": parsed.result.specimen,
        "verdict": entry.verdict,
        "delta_record": is_delta_record(entry.verdict),
        "duplicate": admission.duplicate,
        "rig": parsed.result.rig,
    }
    if entry.verdict == "held":
        reason = held_message(outcome.stored_in or outcome.campaign, entry)
        return answer | {"reason": reason, "reason_codes": entry.reason_codes}
    return answer | {"warnings": (Caveat(SUSPECT, entry.reason),)} if entry.reason else answer
