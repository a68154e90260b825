"""A simulated machine at a station: it sends and reads no more than its settings say it does."""

import asyncio
import dataclasses
import time
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, suppress
from decimal import Decimal
from typing import Self

import msgspec
from msgspec import Struct

from ..campaign.payloads.messages import (
    SILENCE_LIMIT,
    VerdictMessage,
    decode_status,
    decode_target,
    encode,
)
from ..campaign.payloads.rig_format import Fields, RigFormat, for_rig
from ..campaign.rule import Rule
from ..common.clock import now
from ..common.decimals import plain, to_decimal
from ..common.errors import InputError
from ..mqtt.broker import Broker
from ..mqtt.link import Delivery, Link
from ..mqtt.refusals import LinkError
from .connection import RigTopics, rig_client_id, subscribe
from .errors import DaemonUnavailableError, ResultRejectedError
from .view import Target, target_of


class Wiring(Struct, frozen=True, kw_only=True):
    """What a station's machine has been set up with."""

    topics: RigTopics
    rig_format: RigFormat
    rule: Rule
    """Its campaign's, which says what a bare number means."""
    sequence: int
    """The length of that campaign's log, from which specimens are named."""


class Machine:
    """Stands in for `AsyncRig` in the simulator. Like a PLC, it sends each result once."""

    def __init__(
        self, wiring: Wiring, broker: Broker, name: str | None, client_id: str | None
    ) -> None:
        self._wiring, self._broker, self._name = wiring, broker, name
        self._client_id = rig_client_id(client_id)
        self._open, self._changed = AsyncExitStack(), asyncio.Event()
        self._setpoint: Decimal | None = None
        self._target: Target | None = None
        self._handed_out: tuple[Target, Decimal | None] | None = None
        """The target last handed out, and its number as the machine read it."""
        self._verdict: VerdictMessage | None = None
        self._sequence, self._heard_at = wiring.sequence, -SILENCE_LIMIT

    async def __aenter__(self) -> Self:
        try:
            link = Link(self._broker, self._client_id, self._receive)
            self._link = await self._open.enter_async_context(link)
            await subscribe(link, self._broker, self._wiring.topics)
        except LinkError as error:
            raise LinkError(f"cannot reach the broker at {self._broker} ({error})") from None
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._open.aclose()

    async def target(self, timeout: float | None) -> Target:
        """Wait for a target and, unlike a PLC, for a heartbeat, to leave no result unheard."""
        if not await self._until(lambda: self._target is not None and self._is_live(), timeout):
            cause = f"{self._wiring.topics.target} has no target; is the station's campaign open?"
            raise DaemonUnavailableError(
                cause if self._is_live() else "no daemon sends a heartbeat"
            )
        assert self._target is not None
        self._handed_out = (self._target, self._setpoint)
        return dataclasses.replace(self._target, sequence=self._sequence)

    async def report(
        self,
        specimen: str,
        value: Decimal,
        broke: bool,
        *,
        details: Mapping[str, object],
        timeout: float | None,
    ) -> VerdictMessage:
        self._verdict = None
        self._link.send(self._wiring.topics.result, self._payload(specimen, value, broke, details))
        if not await self._until(lambda: self._verdict is not None, timeout):
            raise DaemonUnavailableError(f"no verdict came on {self._wiring.topics.verdict}")
        verdict = self._verdict
        assert verdict is not None
        if verdict.verdict == "rejected":
            raise ResultRejectedError(f"the result was rejected: {verdict.reason}")
        # On some brokers the verdict overtakes the new target.
        await self._until(
            lambda: self._setpoint in (verdict.target, verdict.force or verdict.target), 1
        )
        return verdict

    def _payload(
        self, specimen: str, value: Decimal, broke: bool, details: Mapping[str, object]
    ) -> bytes:
        assert self._handed_out is not None
        (target, setpoint), rig_format = self._handed_out, self._wiring.rig_format
        key, peak, geometry = "value", value, target._geometry
        if geometry and geometry.is_complete:
            key, peak = "force", geometry.force(value, scale=target._force_scale)
        if rig_format.target_format == "number" and value == target.value and setpoint is not None:
            peak = setpoint
        if {"specimen", "broke"} <= {*rig_format.omits} and rig_format.fields == Fields():
            return plain(peak).encode()
        fields = {key: peak, "rig": self._name, **details}
        if "specimen" not in rig_format.omits:
            fields |= {"specimen": specimen, "at": now()}
        if "broke" not in rig_format.omits:
            fields["broke"] = broke
        # The daemon first tries a whole path as one key, so no path needs to be built.
        paths = {getattr(rig_format.fields, name): item for name, item in fields.items()}
        return encode({path: item for path, item in paths.items() if item is not None})

    def _receive(self, delivery: Delivery) -> None:
        topic, payload = delivery.topic, delivery.payload
        if topic == self._wiring.topics.target:
            self._read_target(payload)
        elif topic == self._wiring.topics.verdict:
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                self._verdict = msgspec.json.decode(payload, type=VerdictMessage)
                self._sequence, self._heard_at = self._verdict.sequence, time.monotonic()
        elif not delivery.retained and decode_status(payload).status == "online":
            self._heard_at = time.monotonic()
        delivery.link.acknowledge(delivery)
        self._changed.set()

    def _read_target(self, payload: bytes) -> None:
        self._target = self._setpoint = None
        if self._wiring.rig_format.target_format == "number":
            with suppress(InputError):
                self._setpoint = to_decimal(payload.decode(errors="replace"), "the target") or None
                self._target = self._meaning(self._setpoint) if self._setpoint else None
        elif (message := decode_target(payload)) and message.state != "closed":
            self._target, self._setpoint = target_of(message), message.target
            self._sequence = max(self._sequence, message.sequence)

    def _meaning(self, setpoint: Decimal) -> Target:
        rule = self._wiring.rule
        return Target(
            "ready",
            rule.geometry.stress(setpoint * rule.scale) if rule.geometry else setpoint,
            record=None,
            unit=self._wiring.rig_format.unit(rule),
            direction=rule.direction,
            scale=rule.value_scale,
            epoch=0,
            sequence=0,
            _geometry=rule.geometry,
            _force_scale=rule.scale,
            step=for_rig(rule.step, rule),
        )

    def _is_live(self) -> bool:
        return time.monotonic() - self._heard_at < SILENCE_LIMIT

    async def _until(self, condition: Callable[[], bool], timeout: float | None) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()
        return condition()
