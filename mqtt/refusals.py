"""Why a connection failed or a broker refused something, and whether trying again can help."""

from ..common.errors import ServiceError
from ..common.text import printable
from .broker import Broker

FAILURE = 0x80
"""Reason codes from here up are refusals. MQTT 3.1.1 has only this one, for a subscription."""
NOT_AUTHORISED, TOO_LARGE, NO_RETAIN, QOS_0_ONLY, NO_WILDCARDS = 0x87, 0x95, 0x9A, 0x9B, 0xA2

_LOGIN = "check the username and the password, and that the broker admits this client id"
_OLDER_PROTOCOL = 'set protocol = "3.1.1" under [mqtt]'

# MQTT 5.0, section 2.4. A reason with no remedy can pass by itself.
_REASONS: dict[int, tuple[str, str | None]] = {
    FAILURE: ("no reason given", None),
    0x81: ("malformed packet", _OLDER_PROTOCOL),
    0x82: ("protocol error", _OLDER_PROTOCOL),
    0x83: ("an error of the broker's own", None),
    0x84: ("unsupported protocol version", _OLDER_PROTOCOL),
    0x85: ("client id not valid", "set client_id to one that the broker accepts"),
    0x86: ("bad username or password", "check the username and the password"),
    NOT_AUTHORISED: ("not authorised", _LOGIN),
    0x88: ("server unavailable", None),
    0x89: ("server busy", None),
    0x8A: ("banned", "ask whoever runs the broker to lift the ban"),
    0x8B: ("server shutting down", None),
    0x8C: ("bad authentication method", "have the broker accept a password or a certificate"),
    0x8D: ("keep-alive timeout", None),
    0x8E: ("session taken over by another client with the same id", None),
    0x8F: ("topic filter invalid", "choose a name or a prefix that the broker accepts"),
    0x90: ("topic name invalid", "choose a name or a prefix that the broker accepts"),
    0x91: ("packet identifier in use", None),
    0x93: ("receive maximum exceeded", None),
    TOO_LARGE: ("packet too large", "raise the broker's limit on a packet's size"),
    0x96: ("message rate too high", None),
    0x97: ("quota exceeded", None),
    0x98: ("administrative action", None),
    0x99: ("payload format invalid", "have the broker accept JSON and empty payloads"),
    NO_RETAIN: ("no retained messages", "targets are retained, so allow that at the broker"),
    QOS_0_ONLY: ("QoS 0 only", "results need QoS 1, so allow that at the broker"),
    0x9C: ("use another server for now", None),
    0x9D: ("server moved", "put its new address in the url"),
    0x9F: ("connection rate exceeded", None),
    0xA0: ("maximum connect time reached", None),
    NO_WILDCARDS: ("no wildcard subscriptions", "allow them at the broker"),
}
_CONNACK_3_1_1 = {1: 0x84, 2: 0x85, 3: 0x88, 4: 0x86, 5: NOT_AUTHORISED}

# What OpenSSL says under its strict checks, in lower case.
_STRICT_CHECKS = ("key usage extension", "key identifier", "not marked critical")


class BrokerRefusedError(ServiceError):
    """The broker refused us, and will do so again until a setting changes."""


class LinkError(ServiceError):
    """The connection failed or ended. Trying again may help."""


class HandshakeError(LinkError):
    """The broker hung up before it had accepted us."""


def reason(code: int) -> str:
    return _REASONS[code][0] if code in _REASONS else f"reason code {code:#x}"


def is_passing(code: int) -> bool:
    """Whether this is a refusal that can pass by itself, such as a full quota."""
    return code >= FAILURE and (code not in _REASONS or _REASONS[code][1] is None)


def refusal(broker: Broker, what: str, code: int) -> BrokerRefusedError | LinkError:
    if is_passing(code):
        return LinkError(f"it refused {what} for now ({reason(code)})")
    remedy = _REASONS[code][1]
    return BrokerRefusedError(f"the broker at {broker} refused {what} ({reason(code)}); {remedy}")


def connack_refusal(broker: Broker, code: int) -> BrokerRefusedError | LinkError:
    return refusal(broker, "the connection", _CONNACK_3_1_1.get(code, max(code, FAILURE)))


def connection_failure(broker: Broker, error: Exception) -> BrokerRefusedError | LinkError:
    """Explain an error of the network or of TLS, from before the broker accepted us."""
    cause = printable(str(error))
    if any(check in cause.lower() for check in _STRICT_CHECKS):
        remedy = (
            "Python 3.13 and later need a CA certificate with keyUsage and critical "
            "basicConstraints, and key identifiers in every certificate; issue them again, as "
            "the manual's page on security shows"
        )
    elif "CERTIFICATE_VERIFY_FAILED" in cause:
        remedy = "check ca_file, and that the broker's certificate names the host in the url"
    elif "[SSL" in cause and "EOF" not in cause:
        remedy = "check that this port speaks TLS, and cert_file and key_file"
    else:
        return LinkError(cause)
    return BrokerRefusedError(f"the connection to {broker} was refused ({cause}); {remedy}")


def hang_up_in_handshake(broker: Broker, v5: bool) -> BrokerRefusedError | HandshakeError:
    """Explain a hang-up before CONNACK. Under TLS 1.3, that is how a certificate is refused."""
    older = f"; if it lacks MQTT 5, as RabbitMQ before 3.13 does, {_OLDER_PROTOCOL}" if v5 else ""
    if not broker.tls:
        return HandshakeError(f"it hung up before accepting the connection{older}")
    return BrokerRefusedError(
        f"the connection to {broker} was refused (the broker hung up); check cert_file and "
        f"key_file, and that the broker admits this client id{older}"
    )
