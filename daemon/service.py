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
from .intake import Intake
from .listening import listen
from .log_events import LogEvents
from .reload import follow_settings
from .state import DaemonState
from .workers.estimates import Estimates

Companion = Callable[[DaemonState], Awaitable[None]]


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
    settings: Settings,
    log_events: LogEvents,
    settings_file: Path | None,
    companion: Companion | None,
) -> None:
    stop = _stop_on_signals()
    daemon_state = DaemonState(settings)
    async with AsyncExitStack() as stack:
        stack.callback(log_events.sum_up)
        recorder = await _acquire(stack, daemon_state, log_events)
        publisher = Publisher(daemon_state)
        estimates = stack.enter_context(closing(Estimates(daemon_state, log_events)))
        intake = stack.enter_context(
            closing(Intake(daemon_state, recorder, publisher, estimates, log_events))
        )
        target_watch = TargetWatch(daemon_state, intake, publisher, estimates, log_events)
        subscriptions = Subscriptions(daemon_state, target_watch, log_events)
        session = Session(daemon_state, publisher, estimates, subscriptions, log_events)

        async def work(start: Callable[[Coroutine[Any, Any, None]], None]) -> None:
            await asyncio.gather(intake.start(), estimates.warm_up())
            gc.freeze()  # or each full collection would walk the libraries, while a rig waits
            start(session.run())
            start(estimates.run())
            if settings_file:
                start(follow_settings(settings_file, daemon_state, intake, log_events))
            if companion:
                start(_accompany(companion, daemon_state, stop))
            await intake.run()
            await estimates.settle(timeout=2)

        async with _background() as start:
            start(_relay(stop, intake))
            await work(start)
    log_events.log.info("stopped")


async def _acquire(
    stack: AsyncExitStack, daemon_state: DaemonState, log_events: LogEvents
) -> Recorder:
    """Take the lock and the ports before the database, so that a refusal leaves no file behind."""
    settings = daemon_state.settings
    location = Location.of(settings.database)
    stack.enter_context(sole_daemon(location))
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
    database = stack.enter_context(open_to_write(settings.database, create=True))
    log_events.log.info(f"daemon {settings.name} keeps its log in {location}")
    await _start_servers(stack, daemon_state, log_events, broker_port, web_port)
    return Recorder(database, settings.name)


async def _start_servers(
    stack: AsyncExitStack,
    daemon_state: DaemonState,
    log_events: LogEvents,
    broker_port: socket.socket | None,
    web_port: socket.socket | None,
) -> None:
    # Imported here, since most daemons need only one of them, or neither.
    if broker_port:
        from ..mqtt.embedded import embedded_broker

        broker = daemon_state.settings.mqtt.broker
        await stack.enter_async_context(
            embedded_broker(broker_port, broker, log_events.turned_away)
        )
    if web_port:
        from .web.server import web_server

        await stack.enter_async_context(web_server(web_port, daemon_state, log_events))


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


async def _accompany(companion: Companion, daemon_state: DaemonState, stop: asyncio.Event) -> None:
    await daemon_state.online.wait()
    await companion(daemon_state)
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
