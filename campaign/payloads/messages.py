"""The MQTT topics, and the payloads that the daemon sends."""

import re
from decimal import Decimal
from typing import Literal

import msgspec
from msgspec import UNSET, Struct, UnsetType

from ...common.caveat import Caveat
from ...common.errors import InputError
from ...common.text import excerpt
from ..deciding.decision import DecisionState
from ..geometry import Geometry
from ..result import Verdict
from ..rule import Direction
from ..state import Status

BEAT_INTERVAL = 2.0
SILENCE_LIMIT = 2.5 * BEAT_INTERVAL
"""A daemon that has not been heard for this many seconds counts as gone."""

encode = msgspec.json.Encoder(decimal_format="number").encode


def check_name(name: str, what: str) -> str:
    """Return the name of a campaign or a daemon, if it is safe in a topic and a URL."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,127}", name):
        raise InputError(
            f"{what} {excerpt(name)} must start with a letter or digit and hold at most 128 "
            'letters, digits, "-", "_" and "."'
        )
    return name


def check_topic(topic: str, what: str) -> str:
    if not topic.isprintable() or not re.fullmatch(r"[^$+#][^+#]{0,1023}", topic):
        raise InputError(f'{what} {excerpt(topic)} must be a topic with no "+", "#" or leading "$"')
    return topic


class Topics(Struct, frozen=True):
    prefix: str

    def result(self, campaign: str) -> str:
        return f"{self.prefix}/{campaign}/result"

    def verdict(self, campaign: str) -> str:
        return f"{self.prefix}/{campaign}/verdict"

    def target(self, campaign: str) -> str:
        return f"{self.prefix}/{campaign}/target"

    def campaign_of_target(self, topic: str) -> str | None:
        if not (topic.endswith("/target") and topic.startswith(f"{self.prefix}/")):
            return None
        return topic[len(self.prefix) + 1 : -len("/target")] or None

    def estimate(self, campaign: str) -> str:
        return f"{self.prefix}/{campaign}/estimate"

    def station(self, station: str, last_word: str) -> str:
        """A station's default topic for its result, target or verdict."""
        return f"{self.prefix}/_station/{station}/{last_word}"

    def status(self, daemon: str) -> str:
        return f"{self.prefix}/_daemon/{daemon}"


class VerdictMessage(Struct, frozen=True, omit_defaults=True):
    """The rig's receipt, sent once the result is on disk, with the campaign's current target."""

    specimen: str | None
    verdict: Verdict
    delta_record: bool | None
    duplicate: bool
    state: Status
    target: Decimal | None
    record: Decimal | None
    epoch: int
    sequence: int
    rig: str | None = None
    token: str | None = None
    reason: str | None = None
    warnings: tuple[Caveat, ...] = ()
    reason_codes: tuple[str, ...] = ()
    """Why a result is held, for programs."""
    decision: DecisionState | None = None
    """With a requirement, whether the lot meets it."""
    more: int | None = None
    """How many more must pass in a row for `met`; null once it is not met."""
    force: Decimal | None = None
    """The target as a force, for a specimen of nominal sizes."""
    daemon: str | None = None
    campaign: str | None = None
    """For a station: the campaign that it is on, whose target this is."""
    stored_in: str | None = None
    """For a station: the campaign that holds the result, where that is an earlier one."""
    passed: bool | None = None
    """With a requirement, whether this specimen passed it; null if it counts for neither."""
    assumes: dict[str, Decimal] | None = None
    """With a margin test, the `min_shape` on which its decision rests."""


class TargetMessage(Struct, frozen=True):
    """What to do with the next specimen. The greater (epoch, sequence) holds."""

    campaign: str
    state: Status
    target: Decimal | None
    record: Decimal | None
    unit: str | None
    epoch: int
    sequence: int
    daemon: str
    at: str
    direction: Direction = "lower"
    scale: Decimal = Decimal(1)
    decision: DecisionState | UnsetType = UNSET
    force: Decimal | UnsetType | None = UNSET
    """The target as a force, for a specimen of nominal sizes."""
    geometry: Geometry | UnsetType = UNSET
    force_scale: Decimal | UnsetType = UNSET
    """What the campaign multiplies the rig's forces by, to have them in N."""
    assumes: dict[str, Decimal] | UnsetType = UNSET
    """With a margin test, the `min_shape` on which its decision rests."""
    step: Decimal | UnsetType = UNSET
    """In a campaign of whole steps, what the rig's values must be multiples of."""


class StatusMessage(Struct, frozen=True, omit_defaults=True):
    """A daemon's heartbeat, or its notice that it is offline."""

    status: Literal["online", "offline"]
    beat: int | None = None
    at: str | None = None
    instance: str | None = None


def decode_status(payload: bytes) -> StatusMessage:
    """An unreadable or empty payload counts as offline."""
    try:
        return msgspec.json.decode(payload, type=StatusMessage)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return StatusMessage("offline")


def decode_target(payload: bytes) -> TargetMessage | None:
    try:
        return msgspec.json.decode(payload, type=TargetMessage)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
