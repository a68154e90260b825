"""The daemon as a whole: what starts, in which order, and how it ends."""

import asyncio
import gc
import signal
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from typing import Any

from structlog.typing import FilteringBoundLogger

from ..config.settings import Settings
from ..storage.location import Location
from ..storage.opening import open_to_write
from ..storage.ownership import sole_daemon
from ..storage.recorder import Recorder
from .broker.publisher import Publisher
from .broker.session import Session
from .broker.subscriptions import Subscriptions
from .broker.target_watch import TargetWatch
from .campaigns import Campaigns
from .counters import Counters
from .health import Health
from .inbox import Inbox
from .intake import Intake
from .listening import listen
from .log_events import LogEvents
from .reload import follow_settings
from .workers.estimates import Estimates

Companion = Callable[[str | None], Awaitable[None]]
"""Run once the daemon is online, with the live page's address."""


def run(
    settings: Settings,
    log: FilteringBoundLogger,
    *,
    settings_file: Path | None = None,
    companion: Companion | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM or, given a companion, until that returns."""
    # Windows' default loop cannot run aiomqtt.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        try:
            runner.run(_serve(settings, LogEvents(log), settings_file, companion))
        except ExceptionGroup as group:
            raise _first(group) from None


def _first(error: Exception) -> Exception:
    return _first(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error


async def _serve(
    settings: Settings, log: LogEvents, settings_file: Path | None, companion: Companion | None
) -> None:
    stop = _stop_on_signals()
    campaigns, inbox = Campaigns(settings), Inbox()
    publisher = Publisher(campaigns)
    health, counters = Health(campaigns, publisher.online), Counters(inbox)
    async with AsyncExitStack() as stack:
        stack.callback(log.sum_up)
        # The lock and the ports come before the database, so that a refusal leaves no file behind.
        stack.enter_context(sole_daemon(Location.of(settings.database)))
        broker_port, web_port = _take_ports(stack, settings)
        database = stack.enter_context(open_to_write(settings.database, create=True))
        log.info("started", daemon=settings.name, database=str(database.location))
        page = None
        # The servers are imported here, since most daemons need only one of them, or neither.
        if broker_port:
            from ..mqtt.embedded import embedded_broker

            await stack.enter_async_context(
                embedded_broker(broker_port, settings.mqtt.broker, log.turned_away)
            )
        if web_port:
            from .web.server import web_server

            page = await stack.enter_async_context(
                web_server(web_port, campaigns, health, counters)
            )
            log.info("page", url=page)

        estimates = stack.enter_context(closing(Estimates(campaigns, publisher, log)))
        recorder = Recorder(database, settings.name)
        intake = Intake(campaigns, inbox, recorder, publisher, estimates, health, counters, log)
        stack.callback(intake.close)
        target_watch = TargetWatch(campaigns, intake, publisher, estimates, log)
        subscriptions = Subscriptions(campaigns, inbox, target_watch, log)
        session = Session(campaigns, publisher, estimates, subscriptions, log)

        async with _background() as start:
            start(_relay(stop, intake))
            await asyncio.gather(intake.start(), estimates.warm_up())
            gc.freeze()  # or each full collection would walk the libraries, while a rig waits
            start(session.run())
            if settings_file:
                start(follow_settings(settings_file, campaigns, intake, log))
            if companion:
                start(_accompany(companion, page, publisher.online, stop))
            await intake.run()
            await estimates.settle(timeout=2)
    log.info("stopped")


def _take_ports(
    stack: AsyncExitStack, settings: Settings
) -> tuple[socket.socket | None, socket.socket | None]:
    """For the embedded broker and for the live page, where the settings ask for them."""
    broker_port = web_port = None
    if settings.mqtt.embedded:
        remedy = "if a broker runs there, name it as url under [mqtt], or with --broker"
        broker = settings.mqtt.broker
        broker_port = stack.enter_context(
            listen(broker.host, broker.port, "the embedded broker", remedy)
        )
    if settings.web:
        remedy = "choose another as listen under [web]"
        web_port = stack.enter_context(listen(*settings.web, "the live page", remedy))
    return broker_port, web_port


@asynccontextmanager
async def _background() -> AsyncIterator[Callable[[Coroutine[Any, Any, None]], None]]:
    """Tasks that end with the block. If one fails, so does the block."""
    started: list[asyncio.Task[None]] = []
    async with asyncio.TaskGroup() as tasks:
        try:
            yield lambda job: started.append(
                tasks.create_task(job, name=getattr(job, "__qualname__", None))
            )
        finally:
            while pending := [task for task in started if not task.done()]:
                for task in pending:  # more than once, since aiomqtt can swallow a cancellation
                    task.cancel()
                await asyncio.wait(pending, timeout=4)


async def _accompany(
    companion: Companion, page: str | None, online: asyncio.Event, stop: asyncio.Event
) -> None:
    await online.wait()
    await companion(page)
    stop.set()


async def _relay(stop: asyncio.Event, intake: Intake) -> None:
    await stop.wait()
    intake.stop()


def _stop_on_signals() -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    return stop
