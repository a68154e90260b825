"""Why a broker refused a connection, in plain words."""

from aiomqtt.exceptions import MqttConnectError

from ..common.errors import ServiceError
from ..common.text import printable
from .broker import Broker
from .link import HandshakeError


class BrokerRefusedError(ServiceError):
    """The broker refused us, and will do so again until a setting changes."""


def explained(error: Exception, broker: Broker) -> Exception:
    """A connection's error as a refusal in plain words, if trying again would not help."""
    cause = printable(str(error))
    if isinstance(error, MqttConnectError) and "protocol version" in cause.lower():
        remedy = 'set protocol = "3.1.1" under [mqtt]'
    elif isinstance(error, MqttConnectError) and "server" not in cause.lower():
        remedy = "check the username and the password"
    elif "CERTIFICATE_VERIFY_FAILED" in cause:
        remedy = "check ca_file, and that the broker's certificate names the host in the url"
    elif "[SSL" in cause and "EOF" not in cause:
        remedy = "check that this port speaks TLS, and cert_file and key_file"
    elif isinstance(error, HandshakeError) and broker.tls:
        remedy = "check cert_file and key_file"
    else:
        return error
    return BrokerRefusedError(f"the connection to {broker} was refused ({cause}); {remedy}")
