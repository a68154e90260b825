"""What we ask of a broker in CONNECT, and what it grants in CONNACK."""

from math import inf
from typing import Any, Self

import aiomqtt
from msgspec import Struct
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ..common.errors import InputError
from . import refusals
from .broker import Broker, tls_context
from .refusals import LinkError

_KEEPALIVE = 15
_NEEDED = {
    "MaximumQoS": refusals.QOS_0_ONLY,
    "RetainAvailable": refusals.NO_RETAIN,
    "WildcardSubscriptionAvailable": refusals.NO_WILDCARDS,
}
"""CONNACK's properties that may not be 0, and the reason to give if one is."""


class PersistentSession(Struct, frozen=True):
    """Asks the broker to keep our subscriptions, and their messages, while we are away."""

    will_topic: str
    will: bytes
    """What the broker publishes, retained, if the connection dies."""
    expiry: int
    """Seconds for which it is kept. Only MQTT 5 can ask for this, or for the next."""
    max_unacknowledged: int


class Terms(Struct, frozen=True):
    """The limits that the broker stated when it accepted us. Only MQTT 5 states any."""

    max_packet: int = 2**28
    max_unconfirmed: int = 65_535
    keepalive: int = _KEEPALIVE
    session_expiry: int | None = None
    lacks: int | None = None
    """The reason code for something that we need and it does not offer."""

    @classmethod
    def of(cls, properties: Properties) -> Self:
        stated, default = vars(properties), cls()
        return cls(
            stated.get("MaximumPacketSize", default.max_packet),
            stated.get("ReceiveMaximum", default.max_unconfirmed),
            stated.get("ServerKeepAlive", default.keepalive),
            stated.get("SessionExpiryInterval"),
            next((code for name, code in _NEEDED.items() if stated.get(name) == 0), None),
        )


def client_options(broker: Broker, v5: bool, session: PersistentSession | None) -> dict[str, Any]:
    """Arguments for aiomqtt's client."""
    try:
        context = tls_context(broker)  # read afresh, since certificates get renewed
    except InputError as error:  # a renewal may be under way, so this is worth retrying
        raise LinkError(str(error)) from None
    options: dict[str, Any] = {
        "hostname": broker.host,
        "port": broker.port,
        "username": broker.username,
        "password": broker.password,
        "protocol": aiomqtt.ProtocolVersion.V5 if v5 else aiomqtt.ProtocolVersion.V311,
        "tls_context": context,
        "keepalive": _KEEPALIVE,
        "timeout": inf,  # the watchdog limits every wait
    }
    if session is None:
        return options
    options["will"] = aiomqtt.Will(session.will_topic, session.will, qos=1, retain=True)
    if not v5:
        return options | {"clean_session": False}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = session.expiry
    properties.ReceiveMaximum = session.max_unacknowledged
    return options | {"clean_start": False, "properties": properties}
