"""`demo`: broker, daemon and a simulated rig in one process."""

from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ...common.hints import program
from ...common.text import shell_word
from .. import terminal
from .daemon import LogFormat

if TYPE_CHECKING:
    from ...config.settings import Settings
    from ...mqtt.broker import Broker

CAMPAIGN = USER = "demo"
SHAPE, SCALE, LOT_SIZE, SEED = 10.0, 700.0, 45, 2
DELTA, REQUIRED_STRESS, MIN_SHAPE = Decimal(70), Decimal(350), Decimal(8)


def demo(
    then_exit: Annotated[bool, Option("--exit", help="Run at full speed, then end.")] = False,
    log_format: LogFormat = "console",
) -> None:
    """Watch a simulated lot being tested to its decision."""
    import asyncio
    import tempfile

    from ...daemon import service
    from ...daemon.logs.output import logging_to_stderr

    database = Path(tempfile.mkdtemp(prefix="deltarec-demo-")) / "demo.db"
    settings = _settings(database)
    password = None if then_exit else _add_user(database)
    concluded = False

    async def companion(page: str | None) -> None:
        nonlocal concluded
        terminal.say(
            f"Do at least 99% of this simulated lot survive {REQUIRED_STRESS} MPa? The lab can "
            f"spare {LOT_SIZE} specimens, and vouches for a Weibull shape of at least {MIN_SHAPE}."
        )
        terminal.say(f"Watch it live at {page}")
        await _test_specimens(settings.mqtt.broker, paced=not then_exit)
        if not then_exit:
            await asyncio.to_thread(_conclude, database)
            concluded = True
            terminal.heading("Now try a lot by hand")
            terminal.say(f"Open {page}new?like={CAMPAIGN} and log in. Ctrl-C ends the demo.")
            print(f"  Name:     {USER}\n  Password: {password}", flush=True)
            await asyncio.Event().wait()

    with logging_to_stderr(log_format) as log:
        service.run(settings, log, companion=companion)
    if not concluded:
        _conclude(database)


def _add_user(database: Path) -> str:
    """Add an engineer, and return the password that was made for this run."""
    import secrets

    from ...storage import users
    from ...storage.connection.opening import open_to_write

    password = secrets.token_hex(6)
    password_hash = users.hash_password(password)
    with open_to_write(str(database), create=True) as opened, opened.writing() as connection:
        users.add(connection, users.User(USER, "engineer"), password_hash)
    return password


def _settings(database: Path) -> "Settings":
    import socket

    from ...campaign.deciding.requirement import Requirement
    from ...campaign.rule import Rule
    from ...config.settings import CampaignSettings, MqttSettings, Settings
    from ...config.web_table import WebSettings
    from ...mqtt.broker import Broker

    with socket.create_server(("127.0.0.1", 0)) as probe:
        broker = Broker(*probe.getsockname())
    requirement = Requirement(REQUIRED_STRESS, specimens=LOT_SIZE, min_shape=MIN_SHAPE)
    rule = Rule(DELTA, unit="MPa", require=requirement)
    campaign = CampaignSettings(rule, fit="weibull")
    return Settings(
        {CAMPAIGN: campaign},
        "demo",
        str(database),
        MqttSettings(broker),
        WebSettings("127.0.0.1", 0),
    )


async def _test_specimens(broker: "Broker", *, paced: bool) -> None:
    import asyncio

    from ...rig import AsyncRig
    from ...rig.simulator import play, weibull_specimens

    specimens = weibull_specimens(SHAPE, SCALE, LOT_SIZE, SEED, digits=4)
    async with AsyncRig(CAMPAIGN, broker) as rig:
        async for broke, receipt in play(rig, specimens, stem="A", timeout=60):
            if receipt.decision != "open":
                break
            if paced:  # linger on the breaks, which are the news
                await asyncio.sleep(1.5 if broke else 0.9)


def _conclude(database: Path) -> None:
    import math

    from ...analysis.library import analyze
    from ...report.answer import answer
    from ...report.number_format import figure

    analysis = analyze(database).analysis
    terminal.heading("The answer")
    for sentence in answer(analysis):
        terminal.say(sentence)
    terminal.say_caveats(analysis.warnings)
    true_b1 = SCALE * (-math.log(0.99)) ** (1 / SHAPE)
    survive = math.exp(-((float(REQUIRED_STRESS) / SCALE) ** SHAPE))
    terminal.heading("The truth, which only a simulation knows")
    terminal.say(
        f"The strengths are Weibull, of shape {SHAPE:g} and scale {SCALE:g}. So {survive:.1%} "
        f"survive {REQUIRED_STRESS} MPa, and 99% survive {figure(true_b1)} MPa."
    )
    again = f"{program()} analyze {shell_word(str(database))}"
    print(f"\nAnalyse it again with:\n  {again}", flush=True)
