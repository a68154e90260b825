"""The rig's client, for programs that do not use asyncio."""

import asyncio
import threading
from collections.abc import Coroutine, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from ..campaign.payloads.messages import VerdictMessage
from ..common.errors import InputError
from ..mqtt.broker import DEFAULT_URL, Broker
from .client import AsyncRig, Number
from .view import Target

T = TypeVar("T")


class Rig:
    """`AsyncRig` on a thread of its own, which keeps listening while the rig tests.

    with Rig("lot-7", "mqtt://127.0.0.1:1883") as rig:
        target = rig.target()
        receipt = rig.report("A-017", 512.3, broke=True)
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
        self._rig = AsyncRig(
            campaign,
            broker,
            station=station,
            name=name,
            prefix=prefix,
            outbox=outbox,
            client_id=client_id,
        )
        self._loop: asyncio.AbstractEventLoop | None = None

    def __enter__(self) -> Self:
        self._loop = asyncio.SelectorEventLoop()  # Windows' default loop cannot run aiomqtt
        self._thread = threading.Thread(target=self._loop.run_forever, name="rig", daemon=True)
        self._thread.start()
        try:
            self._call(self._rig.__aenter__())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._call(self._rig.__aexit__())
        loop, self._loop = self._loop, None
        assert loop is not None
        loop.call_soon_threadsafe(loop.stop)
        self._thread.join()
        loop.close()

    def target(self, timeout: float | None = 15) -> Target:
        """Wait for the next specimen's target, as `AsyncRig.target` does."""
        return self._call(self._rig.target(timeout))

    def report(
        self,
        specimen: str,
        value: Number | None,
        broke: bool,
        *,
        details: Mapping[str, object] | None = None,
        timeout: float | None = None,
    ) -> VerdictMessage:
        """Send a result and wait for its verdict, as `AsyncRig.report` does."""
        return self._call(
            self._rig.report(specimen, value, broke, details=details, timeout=timeout)
        )

    def _call(self, call: Coroutine[Any, Any, T]) -> T:
        if self._loop is None:
            call.close()
            raise InputError("the rig is not connected; use it in a `with` block")
        future = asyncio.run_coroutine_threadsafe(call, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # after Ctrl-C
