"""`simulate`: play a rig against a running daemon."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..common.decimals import with_unit
from ..common.errors import InputError
from ..common.text import plural
from . import terminal
from .flags import BrokerFlags, LayoutFlags, Seed, Weibull, text_option

if TYPE_CHECKING:
    from ..campaign.result import Result
    from ..rig import AsyncRig


def simulate(
    campaign: Annotated[str, Argument(metavar="CAMPAIGN")],
    *,
    values: Annotated[Path | None, text_option("FILE", "A table of true strengths.")] = None,
    weibull: Weibull = None,
    n: Annotated[int | None, Option("-n", min=1, max=10**7, help="How many specimens.")] = None,
    seed: Seed = 0,
    pause: Annotated[float, Option(min=0, max=3600, help="Seconds between specimens.")] = 0,
    timeout: Annotated[float, Option(min=0, help="Seconds to wait for the daemon.")] = 15,
    rig: Annotated[str | None, text_option("NAME", "Sent with each result.")] = None,
    prefix: Annotated[str, Option(help="The daemon's topic prefix.")] = "deltarec",
    client_id: Annotated[str | None, text_option("ID", "At the broker; else random.")] = None,
    broker: BrokerFlags,
    layout: LayoutFlags,
) -> None:
    """Play a rig over MQTT, on known or random strengths."""
    import asyncio

    from ..rig import AsyncRig

    specimens = _specimens(values, weibull, n, seed, layout)
    client = AsyncRig(campaign, broker, name=rig, prefix=prefix, client_id=client_id)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_play(client, specimens, rig or f"S{seed}", pause, timeout))


def _specimens(
    values: Path | None,
    weibull: tuple[float, float] | None,
    n: int | None,
    seed: int,
    layout: LayoutFlags,
) -> list["Result"]:
    from ..rig.simulator import weibull_specimens
    from ..tables import check_outcomes_known, read_table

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
    rig: "AsyncRig", specimens: list["Result"], stem: str, pause: float, timeout: float
) -> None:
    import asyncio

    from ..rig.simulator import play

    verdicts: Counter[str] = Counter()
    broken = 0
    async with rig:
        unit = (await rig.target(timeout)).unit
        with terminal.progress_bar("Testing") as progress:
            async for broke, receipt in play(rig, specimens, stem=stem, timeout=timeout):
                broken += broke
                verdicts[receipt.verdict] += 1
                progress(verdicts.total(), len(specimens))
                await asyncio.sleep(pause)
    kinds = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.items())
    terminal.say(
        f"Tested {plural(verdicts.total(), 'specimen')}, of which {broken:,} broke: {kinds}."
    )
    if receipt.record is not None and receipt.target is not None:
        record, target = (with_unit(x, unit) for x in (receipt.record, receipt.target))
        terminal.say(f"The record is {record}, and the next target {target}.")
