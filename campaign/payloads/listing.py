"""A campaign in a list for programs: the fields that `campaigns --json` and the API share."""

from ..rule import Rule
from ..state import CampaignState


def listed_fields(name: str, rule: Rule, state: CampaignState | None) -> dict[str, object]:
    """A campaign's rule and state as JSON fields. A daemon that stands by has no `state`."""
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
