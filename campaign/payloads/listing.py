"""A campaign in a list for programs: the fields that `campaigns --json` and the API share."""

from ..rule import Rule
from ..state import CampaignState


def listed_fields(name: str, rule: Rule, state: CampaignState | None) -> dict[str, object]:
    """`state` is None in a daemon that stands by."""
    return {
        "campaign": name,
        "state": state.status if state else "standby",
        "direction": rule.direction,
        "delta": rule.delta,
        "unit": rule.unit,
        "sequence": state and state.sequence,
        "record": state and state.record,
        "target": state and state.next_target,
        "decision": state and state.decision and state.decision.state,
        "assumes": state and state.decision and state.decision.requirement.assumes,
    }
