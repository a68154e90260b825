"""`demo`: broker, daemon and a simulated rig in one process."""

from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.hints import program
from ..common.text import shell_word
from . import terminal
from .analyze import say_summary
from .daemon import LogFormat

if TYPE_CHECKING:
    from ..config.settings import Settings
    from ..mqtt.broker import Broker

CAMPAIGN = "demo"
SHAPE, SCALE, SPECIMENS, SEED = 10.0, 700.0, 300, 1
DELTA = Decimal(100)


def demo(
    then_exit: Annotated[bool, Option("--exit", help="Run at full speed, then end.")] = False,
    log_format: LogFormat = "console",
) -> None:
    """Watch a whole campaign: broker, daemon and a simulated rig at once."""
    import asyncio
    import tempfile

    from ..daemon import service
    from ..daemon.logs import logging_to_stderr

    database = Path(tempfile.mkdtemp(prefix="deltarec-demo-")) / "demo.db"
    settings = _settings(database)
    told = False

    async def companion(page: str | None) -> None:
        nonlocal told
        terminal.say(f"Watch it live at {page}")
        await _test_specimens(settings.mqtt.broker, paced=not then_exit)
        if not then_exit:
            await asyncio.to_thread(_conclude, database)
            told = True
            terminal.say(f"The page stays up at {page} until you press Ctrl-C.")
            await asyncio.Event().wait()

    with logging_to_stderr(log_format) as log:
        service.run(settings, log, companion=companion)
    if not told:
        _conclude(database)


def _settings(database: Path) -> "Settings":
    import socket

    from ..campaign.rule import Rule
    from ..config.settings import CampaignSettings, MqttSettings, Settings
    from ..mqtt.broker import Broker

    with socket.create_server(("127.0.0.1", 0)) as probe:
        broker = Broker(*probe.getsockname())
    campaign = CampaignSettings(Rule(DELTA, unit="MPa"), fit="weibull")
    return Settings(
        {CAMPAIGN: campaign}, "demo", str(database), MqttSettings(broker), ("127.0.0.1", 0)
    )


async def _test_specimens(broker: "Broker", *, paced: bool) -> None:
    import asyncio

    from ..rig import AsyncRig
    from ..rig.simulator import play, weibull_specimens

    specimens = weibull_specimens(SHAPE, SCALE, SPECIMENS, SEED, digits=4)
    async with AsyncRig(CAMPAIGN, broker) as rig:
        async for broke, _ in play(rig, specimens, stem="A", timeout=60):
            if paced:  # linger on the breaks, which are the news
                await asyncio.sleep(0.8 if broke else 0.08)


def _conclude(database: Path) -> None:
    import math

    from ..analysis.library import analyze
    from ..report.number_format import figure

    analysis = analyze(database).analysis
    terminal.heading("What was learnt")
    say_summary(analysis)
    whole = analysis.counts.specimens - analysis.counts.broken
    true_b1 = SCALE * (-math.log(0.99)) ** (1 / SHAPE)
    terminal.say(
        f"{whole} specimens are still whole. The strengths were drawn from a Weibull of shape "
        f"{SHAPE:g} and scale {SCALE:g}, whose true B1 is {figure(true_b1)} MPa."
    )
    again = f"{program()} analyze {shell_word(str(database))}"
    print(f"\nAnalyse it again with:\n  {again}", flush=True)
