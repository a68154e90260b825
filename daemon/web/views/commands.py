"""Commands that run as pasted from the page: quoted for the shell, and with no password."""

import json
from decimal import Decimal

from ....campaign.payloads.rig_format import Fields, for_rig, force_for_rig
from ....campaign.settling import Commands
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
    """None where the rig has a format of its own, or the broker wants credentials."""
    rule, rig_format = rig.rule, rig.rig_format
    if rig_format.fields != Fields() or broker.tls or broker.username:
        return None
    result: dict[str, object] = {} if "specimen" in rig_format.omits else {"specimen": "A-1"}
    stress = min(_EXAMPLE, rule.max_stress / 2) if rule.max_stress else _EXAMPLE
    force = force_for_rig(stress, rule)
    result["force" if force else "value"] = float(measured(force or for_rig(stress, rule) or 0))
    if rule.direction == "lower":
        result["broke"] = True
    host = {"0.0.0.0": "localhost", "::": "localhost"}.get(broker.host, broker.host)
    message = ("-t", rig.topic, "-m", json.dumps(result))
    words = ("-h", host, "-p", str(broker.port), "-q", "1", *message)
    return " ".join(["mosquitto_pub", *map(shell_word, words)])
