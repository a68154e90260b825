"""The daemon as a whole: what starts, in which order, and how it ends."""

import asyncio
import gc
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from typing import Any, NamedTuple

from structlog.typing import FilteringBoundLogger

from ..config.settings import Settings
from ..intake.live.recorder import Recorder
from ..storage.connection.database import Database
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
from .live_loop import LiveLoop
from .logs.events import LogEvents
from .ports import listen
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


class _Parts(NamedTuple):
    database: Database
    campaigns: Campaigns
    publisher: Publisher
    health: Health
    counters: Counters
    estimates: Estimates
    live_loop: LiveLoop
    session: Session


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
    async with AsyncExitStack() as stack:
        stack.callback(log.sum_up)
        # The lock and the ports come before the database, so that a refusal leaves no file behind.
        lock = stack.enter_context(DaemonLock(Location.of(settings.database)))
        broker_port, web_port = _take_ports(stack, settings)
        parts = await _assemble(stack, settings, log)
        if broker_port:
            await _start_broker(stack, broker_port, settings, log)
        page = await _start_page(stack, web_port, parts, log) if web_port else None
        async with _background() as start:
            # The loop runs from the first, since PostgreSQL ends an owner's session that is idle.
            taking_in = start(parts.live_loop.run())
            start(_go_online(parts))
            start(_keep(lock))
            if settings_file:
                start(follow_settings(settings_file, parts.campaigns, parts.live_loop, log))
            if companion:
                start(_accompany(companion, page, parts.publisher.online, stop))
            await stop.requested()
            parts.live_loop.stop()
            await asyncio.wait([taking_in], timeout=_LAST_WAIT)
            await parts.estimates.finish(_LAST_WAIT)
    log.info("stopped")


async def _assemble(stack: AsyncExitStack, settings: Settings, log: LogEvents) -> _Parts:
    """Start the helpers, open the database, and connect the parts to each other."""
    campaigns, inbox = Campaigns(settings), Inbox()
    publisher = Publisher(campaigns, log)
    health, counters = Health(campaigns, publisher.online), Counters(inbox)
    estimates = stack.enter_context(closing(Estimates(campaigns, publisher, log)))
    estimates.start()  # they load their libraries while the database is checked
    database = await _open_database(stack, settings, log)
    recorder = Recorder(database, settings.name)
    live_loop = LiveLoop(campaigns, inbox, recorder, publisher, estimates, health, counters, log)
    stack.callback(live_loop.close)  # it may hang with the database, so the helpers end before it
    stack.callback(estimates.close)
    target_watch = TargetWatch(campaigns, live_loop, publisher, estimates, log)
    subscriptions = Subscriptions(campaigns, inbox, target_watch, log)
    session = Session(campaigns, publisher, estimates, subscriptions, log)
    return _Parts(database, campaigns, publisher, health, counters, estimates, live_loop, session)


async def _open_database(stack: AsyncExitStack, settings: Settings, log: LogEvents) -> Database:
    opening = open_to_write(settings.database, create=True, as_daemon=True)
    database = await asyncio.to_thread(stack.enter_context, opening)
    log.info("started", daemon=settings.name, database=str(database.location))
    for copy in rescued_copies(database.location):
        log.warning("rescued-copy", path=str(copy))
    return database


async def _start_broker(
    stack: AsyncExitStack, port: socket.socket, settings: Settings, log: LogEvents
) -> None:
    from ..mqtt.embedded import embedded_broker  # slow to import, and not always needed

    await stack.enter_async_context(embedded_broker(port, settings.mqtt.broker, log.turned_away))


async def _start_page(
    stack: AsyncExitStack, port: socket.socket, parts: _Parts, log: LogEvents
) -> str:
    """Serve the live page, and return its address."""
    from .web.server import web_server  # slow to import, and not always needed

    activity = parts.estimates.activity
    server = web_server(
        port, parts.database, parts.campaigns, parts.health, parts.counters, activity, log
    )
    page = await stack.enter_async_context(server)
    log.info("page", url=page)
    return page


async def _go_online(parts: _Parts) -> None:
    await parts.estimates.warm_up()
    await parts.live_loop.started.wait()
    gc.freeze()  # or each full collection would walk the libraries, while a rig waits
    gc.set_threshold(_YOUNG_OBJECTS)
    await parts.session.run()


async def _keep(lock: DaemonLock) -> None:
    while True:
        await asyncio.sleep(_LOCK_INTERVAL)
        await asyncio.to_thread(lock.renew)


def _take_ports(
    stack: AsyncExitStack, settings: Settings
) -> tuple[socket.socket | None, socket.socket | None]:
    """Listen for the embedded broker and for the live page, if the settings ask for them."""
    broker_port = web_port = None
    if settings.mqtt.embedded:
        remedy = "if a broker runs there, name it as url under [mqtt], or with --broker"
        broker = settings.mqtt.broker
        broker_port = stack.enter_context(
            listen(broker.host, broker.port, "the embedded broker", remedy)
        )
    if web := settings.web:
        web.tls_context()  # a certificate that cannot be loaded is refused here too
        remedy = "choose another as listen under [web]"
        web_port = stack.enter_context(listen(web.host, web.port, "the live page", remedy))
    return broker_port, web_port


@asynccontextmanager
async def _background() -> AsyncIterator[Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]]:
    """Give a function that starts tasks. They end with the block, and one that fails ends it."""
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
