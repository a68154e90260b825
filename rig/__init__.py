"""The client for a rig written in Python: get a target, test a specimen, report the result."""

from ..campaign.payloads.messages import VerdictMessage as Receipt
from ..common.errors import InputError
from ..mqtt.broker import Broker
from ..mqtt.refusals import BrokerRefusedError
from .blocking import Rig
from .client import AsyncRig
from .errors import (
    CampaignClosedError,
    DaemonUnavailableError,
    ResultRejectedError,
)
from .view import Target

__all__ = [
    "AsyncRig",
    "Broker",
    "BrokerRefusedError",
    "CampaignClosedError",
    "DaemonUnavailableError",
    "InputError",
    "Receipt",
    "ResultRejectedError",
    "Rig",
    "Target",
]
