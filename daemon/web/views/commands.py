"""Commands that run as pasted from the page: quoted for the shell, and with no password."""

import json
from decimal import ROUND_CEILING, Decimal

from ....campaign.payloads.rig_format import Fields, for_rig, force_for_rig
from ....campaign.settling import Commands
from ....campaign.state import CampaignState
from ....common.hints import program
from ....common.text import shell_word
from ....mqtt.broker import Broker
from ....report.number_format import measured
from ....storage.connection.location import Location
from .rig_side import RigSide

_EXAMPLE = Decimal("512.3")


def commands_on(database: str) -> Commands:
    """Commands for this daemon's database. Only the daemon knows how it was started."""
    location = Location.of(database)
    if (url := location.url) is None:
        return Commands(program(anywhere=True), str(location.path))
    url = url.difference_update_query([key for key in url.query if "password" in key])
    url = url._replace(drivername="postgresql", password=None)
    return Commands(program(anywhere=True), url.render_as_string())


def publish_example(broker: Broker, rig: RigSide) -> str | None:
    """A mosquitto_pub command that sends a first result.

    None where the rig has a format of its own, or the broker wants credentials.
    """
    rule, rig_format = rig.state.rule, rig.rig_format
    lacks_a_size = rule.geometry and not rule.geometry.is_complete
    if rig_format.fields != Fields() or lacks_a_size or broker.tls or broker.username:
        return None
    result: dict[str, object] = {} if "specimen" in rig_format.omits else {"specimen": "A-1"}
    stress = _example_value(rig.state)
    force = force_for_rig(stress, rule)
    result["force" if force else "value"] = float(measured(force or for_rig(stress, rule) or 0))
    result["broke"] = True
    host = {"0.0.0.0": "localhost", "::": "localhost"}.get(broker.host, broker.host)
    message = ("-t", rig.topic, "-m", json.dumps(result))
    words = ("-h", host, "-p", str(broker.port), "-q", "1", *message)
    return " ".join(["mosquitto_pub", *map(shell_word, words)])


def _example_value(state: CampaignState) -> Decimal:
    """A first result that is neither rejected nor held, and does not fail the requirement."""
    rule = state.rule
    lowest, highest = rule.plausible or (None, None)
    low = max(x for x in (rule.origin, lowest, rule.floor) if x is not None)
    high = min((x for x in (highest, state.target) if x is not None), default=None)
    if high is None:
        value = _EXAMPLE if low < _EXAMPLE else 2 * low
    else:
        value = (min(low, high) + high) / 2
    return (value / rule.step).to_integral(ROUND_CEILING) * rule.step if rule.step else value
