"""Publishing estimates, so that however large they are, no verdict waits for one.

One is on its way at a time, and only each campaign's newest waits. A large one goes on a second
connection: on the first, verdicts could not overtake it.
"""

import asyncio
import time
from contextlib import AsyncExitStack

from ...mqtt.link import Link
from ...mqtt.refusals import FAILURE, TOO_LARGE, BrokerRefusedError, LinkError, is_passing, reason
from ..campaigns import Campaigns
from ..logs.events import LogEvents
from .short_estimate import shortened

LARGE = 8192
"""Bytes. A quarter of a second at 256 kbit/s."""
_RETRY_PAUSE = 1.0
_REMEMBER_FOR = 3600
"""Seconds after which a size, or a second connection, that the broker refused is tried again."""


class EstimateSender:
    def __init__(self, campaigns: Campaigns, log: LogEvents) -> None:
        self._campaigns, self._log = campaigns, log
        self._settings = campaigns.settings
        self._waiting: dict[str, bytes] = {}
        self._news, self._idle = asyncio.Event(), asyncio.Event()
        self._idle.set()
        self._second: Link | None = None
        self._no_second_until = self._opened_at = 0.0
        self._too_large, self._too_large_until = 0, 0.0
        """A payload's size that the broker would not take, though it had stated no such limit."""
        self._unanswered: list[int] = []
        """The sizes of the latest estimates, as long as none has been answered."""

    def send(self, campaign: str, payload: bytes) -> None:
        self._waiting[campaign] = payload
        self._idle.clear()
        self._news.set()

    async def idle(self) -> None:
        await self._idle.wait()

    async def run(self, first: Link) -> None:
        """Send for as long as this connection lasts."""
        async with AsyncExitStack() as stack:
            try:
                while True:
                    await self._news.wait()
                    self._news.clear()
                    while self._waiting:
                        await self._send_next(first, stack)
                    self._idle.set()
            finally:
                if time.monotonic() < self._opened_at + 2 and not first.is_open:
                    self._do_without_second("the broker ended the first one for it")
                self._waiting.clear()  # the next connection refreshes them all
                self._idle.set()

    async def _send_next(self, first: Link, stack: AsyncExitStack) -> None:
        campaign = next(iter(self._waiting))
        whole, topic = self._waiting.pop(campaign), self._settings.topics.estimate(campaign)
        if campaign not in self._campaigns.owned:
            return
        if (payload := self._fitting(campaign, whole, first.room(topic))) is None:
            return
        second = await self._second_link(stack) if len(payload) > LARGE else None
        link = second or first
        self._unanswered.append(len(payload))
        try:
            code = await link.deliver(topic, payload, retain=True)
        except LinkError as error:
            if link is first:
                raise
            self._log.estimate_failed(campaign, f"its connection to the broker failed: {error}")
            self._waiting = {campaign: whole} | self._waiting
            await asyncio.sleep(_RETRY_PAUSE)
            return
        self._unanswered.clear()
        if code >= FAILURE and await self._may_retry(campaign, code, len(payload), link is first):
            self._waiting.setdefault(campaign, whole)

    def _fitting(self, campaign: str, whole: bytes, stated: int) -> bytes | None:
        if len(self._unanswered) >= 2:  # one lost connection may be chance
            self._lower_limit(max(self._unanswered))
        aim = most = stated
        if time.monotonic() < self._too_large_until:
            aim, most = min(stated, self._too_large // 2), min(stated, self._too_large - 1)
        if len(whole) <= aim:
            return whole
        short, warning = shortened(whole, aim)
        if len(short) <= most:
            self._log.estimate_shortened(campaign, warning)
            return short
        cause = f"it cannot be cut to {most:,} bytes; raise the broker's limit on a packet's size"
        self._log.estimate_failed(campaign, cause)
        return None

    async def _may_retry(self, campaign: str, code: int, size: int, on_first: bool) -> bool:
        if code == TOO_LARGE:
            self._lower_limit(size)
        elif is_passing(code) or on_first:
            self._log.estimate_failed(campaign, f"the broker refused it ({reason(code)})")
            await asyncio.sleep(_RETRY_PAUSE * is_passing(code))
            return is_passing(code)
        else:
            self._do_without_second(reason(code))
        return True

    def _lower_limit(self, too_large: int) -> None:
        self._too_large, self._too_large_until = too_large, time.monotonic() + _REMEMBER_FOR
        self._unanswered.clear()

    async def _second_link(self, stack: AsyncExitStack) -> Link | None:
        if self._settings.mqtt.embedded or time.monotonic() < self._no_second_until:
            return None
        if self._second is None or not self._second.is_open:
            await stack.aclose()
            mqtt, self._opened_at = self._settings.mqtt, time.monotonic()
            client_id = f"{self._settings.client_id}-estimates"
            try:
                link = Link(mqtt.broker, client_id, lambda _: None, mqtt.protocol)
                self._second = await stack.enter_async_context(link)
            except (LinkError, BrokerRefusedError) as error:
                self._do_without_second(str(error))
                return None
        return self._second

    def _do_without_second(self, cause: str) -> None:
        self._no_second_until = time.monotonic() + _REMEMBER_FOR
        self._log.warning("one-connection", cause=cause)
