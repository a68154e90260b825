"""The rig's client, for asyncio programs."""

import asyncio
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Self, TypeAlias

from ..campaign.payloads.messages import (
    TargetMessage,
    Topics,
    VerdictMessage,
    check_name,
    check_topic,
)
from ..campaign.result import check_label
from ..common.clock import now
from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..mqtt.broker import DEFAULT_URL, Broker
from ..mqtt.refusals import BrokerRefusedError
from .connection import Connection, RigTopics, rig_client_id
from .encoding import encode_result, token_of
from .errors import CampaignClosedError, DaemonUnavailableError, ResultRejectedError
from .outbox import LOG, Outbox
from .view import RigView, Target, target_of

Number: TypeAlias = float | Decimal | str

_NO_CAMPAIGN = "(not known)"
"""No campaign can have this name, so the daemon holds a station's result that gives it."""
_CAMPAIGN_WAIT = 5.0


class AsyncRig:
    """One rig's link to one campaign, or to a `station` from lot to lot. It reconnects by itself.

    `name` goes with each result as `rig`. With an `outbox` file, a result that has no verdict when
    the computer loses power is sent at the next start. `client_id` is for a broker that admits
    clients by their id; no two may share one.

        async with AsyncRig("lot-7", "mqtt://127.0.0.1:1883") as rig:
            target = await rig.target()
            receipt = await rig.report("A-017", 512.3, broke=True)
    """

    def __init__(
        self,
        campaign: str | None = None,
        broker: str | Broker = DEFAULT_URL,
        *,
        station: str | None = None,
        name: str | None = None,
        prefix: str = "deltarec",
        outbox: str | Path | None = None,
        client_id: str | None = None,
    ) -> None:
        kind, followed = ("campaign", campaign) if station is None else ("station", station)
        if followed is None or None not in (campaign, station):
            raise InputError("give either a campaign, or station=NAME with broker=URL")
        check_name(followed, f"the {kind}'s name")
        self._station = station
        self._name = None if name is None else check_label(name, "name")
        of_followed = RigTopics.of_station if station else RigTopics.of_campaign
        topics = of_followed(Topics(check_topic(prefix, "prefix")), followed)
        broker = Broker.at(broker) if isinstance(broker, str) else broker
        client_id = rig_client_id(client_id)
        self._view = RigView(followed, kind)
        self._outbox = Outbox(followed, None if outbox is None else Path(outbox), kind)
        self._connection = Connection(broker, client_id, topics, self._view, self._outbox)
        self._used: Decimal | None = None
        """The target last handed out, which goes with the next result."""
        self._handed_out: Target | None = None
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self._outbox.open()
        self._task = asyncio.create_task(self._connection.run(), name="deltarec rig")
        return self

    async def __aexit__(self, *_: object) -> None:
        task, self._task = self._task, None
        try:
            if task:
                task.cancel()
                await asyncio.wait([task])
        finally:
            self._outbox.close()

    async def target(self, timeout: float | None = 15) -> Target:
        """The target for the next specimen, once every earlier result has its verdict.

        Raises DaemonUnavailableError if no running daemon gives one within `timeout` seconds.
        A station whose campaign is closed waits for its next one, within the same `timeout`.
        """
        await self._until(self._obstacle_to_testing, timeout, "Test nothing, and ask again")
        message = self._view.current(time.monotonic())
        if isinstance(message, str):  # the heartbeat ran out this very instant
            return await self.target(timeout)
        if message.state == "closed":
            raise CampaignClosedError(f"campaign {message.campaign} is closed; test nothing more")
        if self._handed_out and _has_gone_back(message, self._handed_out):
            LOG.warning(
                "the campaign has gone back to entry %d, as after a backup was restored; "
                "results since then may be missing from it",
                message.sequence,
            )
        self._used, self._handed_out = message.target, target_of(message)
        return self._handed_out

    async def report(
        self,
        specimen: str,
        value: Number | None,
        broke: bool,
        *,
        details: Mapping[str, object] | None = None,
        timeout: float | None = None,
    ) -> VerdictMessage:
        """Send a result, and resend it until its verdict comes, which means that it is stored.

        `details` holds the optional fields, such as `lot`, `mode` and `unit`, and any of your own.
        With a geometry, `value` may be None and `details` hold `force` and the specimen's sizes.
        After a `timeout` the result is still being sent: do not report it a second time.
        """
        self._check_entered()
        token = secrets.token_hex(8)
        try:
            await self._learn_campaign(timeout)
        finally:  # even after Ctrl-C, the result must reach the outbox
            self._outbox.add(token, self._payload(specimen, value, broke, details or {}, token))
            self._used = None
            self._connection.notify()
        receipts = self._connection.receipts
        receipts[token] = None
        try:
            await self._until(
                lambda: None if receipts[token] else self._obstacle_to_verdict(),
                timeout,
                f"The result of {specimen!r} has no verdict yet, and is still in the outbox",
            )
        finally:
            receipt = receipts.pop(token)
        assert receipt is not None
        if receipt.verdict == "rejected":
            raise ResultRejectedError(f"the result of {specimen!r} was rejected: {receipt.reason}")
        return receipt

    def _tested_for(self) -> str | None:
        """The campaign of the last target handed out, though the station may have moved since."""
        return self._handed_out.campaign if self._handed_out else self._view.campaign

    async def _learn_campaign(self, timeout: float | None) -> None:
        """Wait briefly to hear a station's campaign, if it reports before it has had a target."""
        if self._station and not self._tested_for():
            wait = _CAMPAIGN_WAIT if timeout is None else min(timeout, _CAMPAIGN_WAIT)
            with suppress(DaemonUnavailableError, BrokerRefusedError):
                await self._until(lambda: None if self._tested_for() else "waiting", wait, "")

    def _payload(
        self,
        specimen: str,
        value: Number | None,
        broke: bool,
        details: Mapping[str, object],
        token: str,
    ) -> bytes:
        if broke not in (True, False):
            raise InputError(f"broke must be True or False, not {broke!r}")
        defaults = {"target": self._used, "rig": self._name, "at": now()}
        if self._station:
            defaults["campaign"] = self._tested_for() or _NO_CAMPAIGN
        by_force = value is None and "force" in details
        result = {
            "specimen": check_label(str(specimen), "specimen"),
            **({} if by_force else {"value": to_decimal(value, "value")}),
            "broke": bool(broke),
            "token": token,
        }
        known = {key: item for key, item in defaults.items() if item is not None}
        payload = encode_result({**result, **known, **details, **result})
        token_of(payload)  # raises if no verdict could ever match it
        return payload

    def _obstacle_to_testing(self) -> str | None:
        current = self._current()
        if isinstance(current, str):
            return current
        if self._outbox.payloads:
            return "an earlier result has no verdict"
        if self._station and current.state == "closed":
            return f"campaign {current.campaign} is closed, and the station has no next one yet"
        return None

    def _obstacle_to_verdict(self) -> str:
        current = self._current()
        return current if isinstance(current, str) else "no verdict came"

    def _current(self) -> TargetMessage | str:
        """The target that holds, or why there is none."""
        if self._connection.fault:
            return str(self._connection.fault)
        current = self._view.current(time.monotonic())
        if self._station and not self._view.campaign:
            return f"{current}; if one runs it, leave its topics and target_format at the defaults"
        return current

    async def _until(
        self, obstacle: Callable[[], str | None], timeout: float | None, advice: str
    ) -> None:
        """Wait until `obstacle` names none, or raise DaemonUnavailableError with the last one."""
        task = self._check_entered()
        try:
            async with asyncio.timeout(timeout):
                while obstacle():
                    if isinstance(fault := self._connection.fault, BrokerRefusedError):
                        raise BrokerRefusedError(str(fault))
                    if task.done():
                        raise DaemonUnavailableError(advice) from (
                            None if task.cancelled() else task.exception()
                        )
                    await self._connection.changed()
        except TimeoutError:
            raise DaemonUnavailableError(f"{obstacle()}. {advice}") from None

    def _check_entered(self) -> asyncio.Task[None]:
        if self._task is None:
            raise InputError("the rig is not connected; use it in a `with` block")
        return self._task


def _has_gone_back(message: TargetMessage, last: Target) -> bool:
    """Whether the campaign is behind the last target, as after a backup was restored.

    Its log is then shorter, but its epoch is lower only if the clock is too.
    """
    is_shorter = message.campaign == last.campaign and message.sequence < last.sequence
    return is_shorter or message.epoch < last.epoch
