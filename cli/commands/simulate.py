"""`simulate`: play a rig against a running daemon."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...common.decimals import with_unit
from ...common.errors import InputError, ServiceError
from ...common.text import excerpt, plural, printable
from .. import terminal
from ..flags import BrokerFlags, LayoutFlags, Seed, Weibull, text_option
from .daemon import DEFAULT_FILE

if TYPE_CHECKING:
    from ...campaign.result import Result
    from ...config.settings import CampaignSettings, Settings
    from ...mqtt.broker import Broker
    from ...rig import AsyncRig
    from ...rig.machine import Machine


def simulate(
    campaign: Annotated[str | None, Argument(metavar="[CAMPAIGN]")] = None,
    *,
    station: Annotated[str | None, text_option("NAME", "Play this station's machine.")] = None,
    config: Annotated[
        Path | None, text_option("FILE", f"The station's settings. [default: {DEFAULT_FILE}]")
    ] = None,
    values: Annotated[Path | None, text_option("FILE", "A table of true strengths.")] = None,
    weibull: Weibull = None,
    n: Annotated[
        int | None, Option("-n", metavar="N", min=1, max=10**7, help="How many specimens.")
    ] = None,
    seed: Seed = 0,
    pause: Annotated[
        float, Option(metavar="SECONDS", min=0, max=3600, help="Between specimens.")
    ] = 0,
    timeout: Annotated[
        float, Option(metavar="SECONDS", min=0, help="To wait for the daemon.")
    ] = 15,
    rig: Annotated[str | None, text_option("NAME", "Sent with each result.")] = None,
    prefix: Annotated[str, Option(metavar="TEXT", help="The daemon's topic prefix.")] = "deltarec",
    client_id: Annotated[str | None, text_option("ID", "At the broker; else random.")] = None,
    broker: BrokerFlags,
    layout: LayoutFlags,
) -> None:
    """Play a rig over MQTT, on known or random strengths."""
    import asyncio

    from ...rig import AsyncRig

    if (campaign is None) == (station is None) or (config and not station):
        raise InputError("give either CAMPAIGN, or --station NAME and perhaps --config FILE")
    specimens = _specimens(values, weibull, n, seed, layout)
    client: AsyncRig | Machine
    if station and (config or DEFAULT_FILE.exists()):
        client = _machine(station, config or DEFAULT_FILE, broker, rig, client_id)
    else:
        client = AsyncRig(
            campaign, broker, station=station, name=rig, prefix=prefix, client_id=client_id
        )
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_play(client, specimens, rig or f"S{seed}", pause, timeout))


def _machine(
    name: str, config: Path, broker: "Broker", rig: str | None, client_id: str | None
) -> "Machine":
    """It uses the file's broker, unless the flags name another."""
    from ...config.file import read_settings
    from ...mqtt.broker import Broker
    from ...rig.connection import RigTopics
    from ...rig.machine import Machine, Wiring

    settings = read_settings(config)
    if (station := settings.stations.get(name)) is None:
        known = ", ".join(settings.stations) or "none"
        raise InputError(f"{printable(str(config))} has no station {excerpt(name)}; it has {known}")
    campaign, sequence = _current_campaign(settings, name)
    wiring = Wiring(
        topics=RigTopics(
            station.result_topic,
            station.verdict_topic,
            station.target_topic,
            settings.topics.status("+"),
        ),
        rig_format=station.format_for(campaign.rig_format),
        rule=station.rule_for(campaign.rule),
        sequence=sequence,
    )
    return Machine(
        wiring, settings.mqtt.broker if broker == Broker.at() else broker, rig, client_id
    )


def _current_campaign(settings: "Settings", name: str) -> tuple["CampaignSettings", int]:
    """The station's campaign and the length of its log; its first, where no database is at hand."""
    from ...storage import campaigns, feeds
    from ...storage.connection.opening import open_to_read

    with (
        suppress(InputError, ServiceError, KeyError),
        open_to_read(settings.database, verify=False) as database,
        database.reading() as connection,
    ):
        stored = campaigns.choose(connection, feeds.stations(connection)[name])
        return stored.settings, stored.sequence
    station = settings.stations[name]
    if first := settings.campaigns.get(station.first_campaign, station.defaults):
        return first, 0
    raise InputError(f"station {name} has no defaults, and {station.first_campaign} no settings")


def _specimens(
    values: Path | None,
    weibull: tuple[float, float] | None,
    n: int | None,
    seed: int,
    layout: LayoutFlags,
) -> list["Result"]:
    from ...rig.simulator import weibull_specimens
    from ...tables import check_outcomes_known, read_table

    if weibull and n and not values:
        return weibull_specimens(*weibull, n, seed)
    if not values or weibull:
        raise InputError("give either --values FILE, or --weibull SHAPE SCALE with -n N")
    table = read_table(values, layout)
    check_outcomes_known(table)
    terminal.note_caveats(table.caveats)
    if not table.results:
        raise InputError("the table holds no result, so there is nothing to test")
    return table.results[:n]


async def _play(
    rig: "AsyncRig | Machine", specimens: list["Result"], stem: str, pause: float, timeout: float
) -> None:
    import asyncio

    from ...campaign.state_text import next_target
    from ...campaign.vocabulary import words_for
    from ...rig.simulator import play

    verdicts: Counter[str] = Counter()
    broken = 0
    async with rig:
        first = await rig.target(timeout)
        with terminal.progress_bar("Testing") as progress:
            async for broke, receipt in play(rig, specimens, stem=stem, timeout=timeout):
                broken += broke
                # With a token, a duplicate is our own resend. Without, it is a specimen lost.
                lost = receipt.duplicate and not receipt.token
                verdicts["taken for a repeat" if lost else receipt.verdict] += 1
                progress(verdicts.total(), len(specimens))
                await asyncio.sleep(pause)
    kinds = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.items())
    words = words_for(first.direction, first.step)
    of_which = f", of which {broken:,} {words.broke}" if first.direction == "lower" else ""
    terminal.say(f"Tested {plural(verdicts.total(), words.item)}{of_which}: {kinds}.")
    if receipt.record is not None and receipt.target is not None:
        record, target = (with_unit(x, first.unit) for x in (receipt.record, receipt.target))
        terminal.say(f"The record is {record}, and {next_target('ready', target)}.")
