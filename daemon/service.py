"""The daemon as a whole: what starts, in which order, and how it ends."""

import asyncio
import gc
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from typing import Any

from structlog.typing import FilteringBoundLogger

from ..config.settings import Settings
from ..intake.live.recorder import Recorder
from ..storage.connection.file_guard import rescued_copies
from ..storage.connection.location import Location
from ..storage.connection.opening import open_to_write
from ..storage.connection.ownership import DaemonLock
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
from .logs.events import LogEvents
from .reload import follow_settings
from .stopping import Stop
from .workers.estimates import Estimates

Companion = Callable[[str | None], Awaitable[None]]
"""Run once the daemon is online, with the live page's address."""

_LAST_WAIT = 2.0
"""Seconds that the end waits for the batch in hand, and again for the last estimates."""
_LOCK_INTERVAL = 0.5
_YOUNG_OBJECTS = 50_000
"""More than a batch makes. At Python's default, the collector walks each batch many times."""


def run(
    settings: Settings,
    log: FilteringBoundLogger,
    *,
    settings_file: Path | None = None,
    companion: Companion | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM or, given a companion, until that returns."""
    events = LogEvents(log)
    # Windows' default loop cannot run aiomqtt.
    with (
        closing(Stop(events)) as stop,
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        try:
            runner.run(_serve(settings, events, stop, settings_file, companion))
        except ExceptionGroup as group:
            raise _first(group) from None


def _first(error: Exception) -> Exception:
    return _first(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error


async def _serve(
    settings: Settings,
    log: LogEvents,
    stop: Stop,
    settings_file: Path | None,
    companion: Companion | None,
) -> None:
    stop.on_signals()
    campaigns, inbox = Campaigns(settings), Inbox()
    publisher = Publisher(campaigns, log)
    health, counters = Health(campaigns, publisher.online), Counters(inbox)
    async with AsyncExitStack() as stack:
        stack.callback(log.sum_up)
        # The lock and the ports come before the database, so that a refusal leaves no file behind.
        lock = stack.enter_context(DaemonLock(Location.of(settings.database)))
        broker_port, web_port = _take_ports(stack, settings)
        estimates = stack.enter_context(closing(Estimates(campaigns, publisher, log)))
        estimates.start()  # beside the check of a large database, which takes as long
        opening = open_to_write(settings.database, create=True)
        database = await asyncio.to_thread(stack.enter_context, opening)
        log.info("started", daemon=settings.name, database=str(database.location))
        for copy in rescued_copies(database.location):
            log.warning("rescued-copy", path=str(copy))

        recorder = Recorder(database, settings.name)
        intake = Intake(campaigns, inbox, recorder, publisher, estimates, health, counters, log)
        stack.callback(intake.close)  # it may hang with the database, so the helpers end before it
        stack.callback(estimates.close)
        target_watch = TargetWatch(campaigns, intake, publisher, estimates, log)
        subscriptions = Subscriptions(campaigns, inbox, target_watch, log)
        session = Session(campaigns, publisher, estimates, subscriptions, log)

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
                web_server(web_port, campaigns, health, counters, estimates.activity, log)
            )
            log.info("page", url=page)

        async with _background() as start:
            # Intake runs from the first, since PostgreSQL ends an owner's session that is idle.
            taking_in = start(intake.run())
            start(_go_online(session, intake, estimates))
            start(_keep(lock))
            if settings_file:
                start(follow_settings(settings_file, campaigns, intake, log))
            if companion:
                start(_accompany(companion, page, publisher.online, stop))
            await stop.requested()
            intake.stop()
            await asyncio.wait([taking_in], timeout=_LAST_WAIT)
            await estimates.settle(_LAST_WAIT)
    log.info("stopped")


async def _go_online(session: Session, intake: Intake, estimates: Estimates) -> None:
    await estimates.warm_up()
    await intake.started.wait()
    gc.freeze()  # or each full collection would walk the libraries, while a rig waits
    gc.set_threshold(_YOUNG_OBJECTS)
    await session.run()


async def _keep(lock: DaemonLock) -> None:
    while True:
        await asyncio.sleep(_LOCK_INTERVAL)
        await asyncio.to_thread(lock.renew)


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
async def _background() -> AsyncIterator[Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]]:
    """Tasks that end with the block. If one fails, so does the block."""
    started: list[asyncio.Task[None]] = []
    async with asyncio.TaskGroup() as tasks:

        def start(job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
            started.append(tasks.create_task(job, name=getattr(job, "__qualname__", None)))
            return started[-1]

        try:
            yield start
        finally:
            while pending := [task for task in started if not task.done()]:
                for task in pending:  # more than once, since aiomqtt can swallow a cancellation
                    task.cancel()
                await asyncio.wait(pending, timeout=4)


async def _accompany(
    companion: Companion, page: str | None, online: asyncio.Event, stop: Stop
) -> None:
    await online.wait()
    await companion(page)
    stop.request()
