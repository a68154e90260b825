"""The client for a rig written in Python: get a target, test a specimen, report the result."""

from ..campaign.errors import InputError
from ..campaign.messages import VerdictMessage as Receipt
from ..config.broker import Broker
from .blocking import Rig
from .client import AsyncRig
from .errors import (
    BrokerRefusedError,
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
