"""The rig's client, for asyncio programs."""

import asyncio
import random
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Self, TypeAlias

import msgspec

from ..campaign.messages import (
    TargetMessage,
    Topics,
    VerdictMessage,
    check_name,
    check_topic,
    decode_status,
    decode_target,
)
from ..campaign.result import check_label
from ..common.clock import now
from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..mqtt.broker import DEFAULT_URL, Broker, check_client_id
from ..mqtt.link import Delivery, Link
from ..mqtt.refusals import FAILURE, NOT_AUTHORISED, BrokerRefusedError, LinkError, refusal
from .encoding import encode_result, token_of
from .errors import (
    CampaignClosedError,
    DaemonUnavailableError,
    ResultRejectedError,
)
from .outbox import LOG, Outbox
from .view import Target, View, target_of

Number: TypeAlias = float | Decimal | str

RESEND_INTERVAL = 2.0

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
            raise InputError("give either a campaign or station=NAME; for a station, name broker=")
        check_name(followed, f"the {kind}'s name")
        self._station = station
        self._broker = Broker.at(broker) if isinstance(broker, str) else broker
        self._name = None if name is None else check_label(name, "name")
        topics = Topics(check_topic(prefix, "prefix"))
        self._result_topic, self._verdict_topic, self._target_topic = (
            topics.station(followed, word) if station else getattr(topics, word)(followed)
            for word in ("result", "verdict", "target")
        )
        self._status_stem = topics.status("")
        random_id = f"rig-{secrets.token_hex(8)}"
        self._client_id = random_id if client_id is None else check_client_id(client_id)
        self._outbox = Outbox(followed, None if outbox is None else Path(outbox), kind)
        self._view = View(followed, kind)
        self._receipts: dict[str, VerdictMessage | None] = {}
        """By token, for each result that a caller waits on; None until its verdict comes."""
        self._used: Decimal | None = None
        """The target last handed out, which goes with the next result."""
        self._handed_out: Target | None = None
        self._fault: BrokerRefusedError | str | None = f"{self._broker} does not answer"
        self._was_connected = self._outage_logged = False
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        self._outbox.open()
        self._task = asyncio.create_task(self._stay_connected(), name="deltarec rig")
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
        last = self._handed_out
        if last and (message.epoch, message.sequence) < (last.epoch, last.sequence):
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
            self._notify()
        self._receipts[token] = None
        try:
            await self._until(
                lambda: None if self._receipts[token] else self._obstacle_to_verdict(),
                timeout,
                f"The result of {specimen!r} has no verdict yet, and is still in the outbox",
            )
        finally:
            receipt = self._receipts.pop(token)
        assert receipt is not None
        if receipt.verdict == "rejected":
            raise ResultRejectedError(f"the result of {specimen!r} was rejected: {receipt.reason}")
        return receipt

    def _tested_for(self) -> str | None:
        """The campaign of the last target handed out, though the station may have moved since."""
        return self._handed_out.campaign if self._handed_out else self._view.campaign

    async def _learn_campaign(self, timeout: float | None) -> None:
        """For a station that reports before it has asked for a target."""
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
        given = {key: item for key, item in defaults.items() if item is not None}
        payload = encode_result({**result, **given, **details, **result})
        token_of(payload)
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
        current = str(self._fault) if self._fault else self._view.current(time.monotonic())
        if self._station and not self._fault and not self._view.campaign:
            return f"{current}; if one runs it, leave its topics and target_format at the defaults"
        return current

    async def _until(
        self, obstacle: Callable[[], str | None], timeout: float | None, advice: str
    ) -> None:
        task = self._check_entered()
        try:
            async with asyncio.timeout(timeout):
                while obstacle():
                    if isinstance(self._fault, BrokerRefusedError):
                        raise BrokerRefusedError(str(self._fault))
                    if task.done():
                        raise DaemonUnavailableError(advice) from (
                            None if task.cancelled() else task.exception()
                        )
                    await self._changed.wait()
        except TimeoutError:
            raise DaemonUnavailableError(f"{obstacle()}. {advice}") from None

    def _check_entered(self) -> asyncio.Task[None]:
        if self._task is None:
            raise InputError("the rig is not connected; use it in a `with` block")
        return self._task

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def _stay_connected(self) -> None:
        try:
            while True:
                try:
                    async with Link(self._broker, self._client_id, self._receive) as link:
                        await link.serve(self._subscribe_and_send(link))
                except (LinkError, BrokerRefusedError) as error:
                    self._on_fault(error)
                    self._log_outage()
                await asyncio.sleep(random.uniform(0.2, 1.0))
        finally:
            self._on_fault(DaemonUnavailableError("the client has stopped"))

    def _log_outage(self) -> None:
        """Once for each, since `report` may wait with no limit and so raise nothing."""
        if not self._outage_logged and (self._was_connected or self._outbox.payloads):
            LOG.warning("%s; trying again", self._fault)
            self._outage_logged = True

    def _on_fault(self, error: Exception) -> None:
        """A refusal of the first connection is raised at once. A later one is retried."""
        if isinstance(error, BrokerRefusedError) and not self._was_connected:
            self._fault = error
        else:
            self._fault = f"cannot reach the broker at {self._broker} ({error})"
        self._view.on_disconnect()
        self._notify()

    async def _subscribe_and_send(self, link: Link) -> None:
        wanted = [self._verdict_topic, f"{self._status_stem}+", self._target_topic]
        code = max((await link.listen(wanted, qos=1)).values(), default=0)
        if code > FAILURE and code != NOT_AUTHORISED:
            raise refusal(self._broker, "a subscription", code)
        if code >= FAILURE:
            raise BrokerRefusedError(
                f"{self._broker} does not let this rig read {', '.join(wanted)}; "
                "grant that in the broker's access list"
            )
        self._fault, self._was_connected, self._outage_logged = None, True, False
        self._notify()
        await self._send(link)

    async def _send(self, link: Link) -> None:
        """Send the oldest result only, so that results reach the log in the order of testing."""
        sent, due = None, 0.0
        while True:
            token = next(iter(self._outbox.payloads), None)
            if token and (token != sent or time.monotonic() >= due):
                sent, due = token, time.monotonic() + RESEND_INTERVAL
                link.send(self._result_topic, self._outbox.payloads[token])
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic() if token else None):
                    await self._changed.wait()

    def _receive(self, delivery: Delivery) -> None:
        topic, payload = delivery.topic, delivery.payload
        if topic == self._target_topic:
            self._view.on_target(decode_target(payload))
        elif topic == self._verdict_topic:
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                self._on_verdict(msgspec.json.decode(payload, type=VerdictMessage))
        elif topic.startswith(self._status_stem):
            daemon, status = topic.rpartition("/")[2], decode_status(payload)
            self._view.on_status(daemon, status, delivery.retained, time.monotonic())
        delivery.link.acknowledge(delivery)
        self._notify()

    def _on_verdict(self, verdict: VerdictMessage) -> None:
        self._view.on_verdict(verdict, time.monotonic())
        if verdict.token is None or verdict.token not in self._outbox.payloads:
            return
        self._outbox.remove(verdict.token)
        if verdict.token in self._receipts:
            self._receipts[verdict.token] = verdict
        elif verdict.reason:  # no caller waits for this verdict, so only the log can show it
            LOG.warning("%r is %s: %s", verdict.specimen, verdict.verdict, verdict.reason)
