"""What can go wrong for a rig."""

from aiomqtt.exceptions import MqttConnectError

from ..campaign.errors import InputError, ServiceError
from ..campaign.text import printable
from ..config.broker import Broker
from .link import HandshakeError


class DaemonUnavailableError(ServiceError):
    """There is no target, or no verdict, that can be trusted. Test nothing, and ask again."""


class BrokerRefusedError(ServiceError):
    """The broker turned us away, and will do so again until a setting changes."""


class CampaignClosedError(ServiceError):
    """The campaign has ended. Test nothing more."""


class ResultRejectedError(InputError):
    """The daemon could not read the result. It is among the rejects, and counts for nothing."""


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
