"""`run`, and the two commands that help to set a lab up: `init` and `schema`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from ...common.decimals import to_decimal
from ...common.errors import InputError
from ...common.text import printable, shell_word
from .. import terminal
from ..flags import Group, text_option

if TYPE_CHECKING:
    from ...config.settings import Settings

DEFAULT_FILE = Path("deltarec.toml")

LogFormat = Annotated[Literal["console", "json"], Option(help="Of the log on standard error.")]


def _no_file(metavar: str | None, description: str) -> Any:
    panel = "With no settings file"
    return Option(metavar=metavar, help=description, show_default=False, rich_help_panel=panel)


def _without_file(
    campaign: Annotated[str | None, _no_file("NAME", "One campaign to run.")] = None,
    delta: Annotated[str | None, _no_file("D", "Its margin; --require gives a default.")] = None,
    direction: Annotated[
        Literal["lower", "upper"] | None, _no_file(None, "Of its records. [default: lower]")
    ] = None,
    unit: Annotated[str | None, _no_file("TEXT", "Of its values, such as MPa.")] = None,
    step: Annotated[str | None, _no_file("S", "Values count whole steps, such as drops.")] = None,
    require: Annotated[str | None, _no_file("STRESS", "Decide whether 99% survive this.")] = None,
    min_shape: Annotated[
        str | None, _no_file("B", "The least Weibull shape, for the margin test.")
    ] = None,
    database: Annotated[str | None, _no_file("PATH", "Or a URL. [default: deltarec.db]")] = None,
    broker: Annotated[str | None, _no_file("URL", "[default: an embedded one]")] = None,
    web: Annotated[str | None, _no_file("HOST:PORT", "Serve the live page there.")] = None,
) -> "Settings | None":
    from ...campaign.deciding.requirement import Requirement
    from ...campaign.default_delta import default_delta
    from ...campaign.rule import Rule
    from ...config.settings import CampaignSettings, MqttSettings, Settings
    from ...config.web_table import WebSettings
    from ...mqtt.broker import Broker

    if not any((campaign, delta, direction, unit, step, require, min_shape, database, broker, web)):
        return None
    campaigns = {}
    if min_shape is not None and require is None:
        raise InputError("--min-shape is part of a requirement; give --require STRESS too")
    if campaign is not None and (delta or require):
        shape = to_decimal(min_shape, "--min-shape") if min_shape is not None else None
        stress = to_decimal(require, "--require") if require is not None else None
        asked = None if stress is None else Requirement(stress, min_shape=shape)
        whole = to_decimal(step, "--step") if step is not None else None
        margin = default_delta(asked, whole) if delta is None else to_decimal(delta, "--delta")
        rule = Rule(
            margin.copy_abs(), direction or "lower", unit or None, require=asked, step=whole
        )
        campaigns[campaign] = CampaignSettings(rule)
    elif not web or any((campaign, delta, direction, unit, step, require)):
        raise InputError(
            "give --config FILE alone, or --campaign NAME with --require STRESS or --delta D, or "
            "else --web HOST:PORT to begin campaigns on the page"
        )
    return Settings(
        campaigns,
        database=database or "deltarec.db",
        mqtt=MqttSettings(Broker.at(broker), False, protocol="5") if broker else MqttSettings(),
        web=WebSettings.at(web) if web else None,
    )


def run(
    *,
    config: Annotated[
        Path | None, text_option("FILE", f"Settings. [default: {DEFAULT_FILE}]")
    ] = None,
    log_format: LogFormat = "console",
    settings: Annotated["Settings | None", Group(_without_file)],
) -> None:
    """Run the daemon until SIGINT or SIGTERM."""
    _exit_cleanly_on_signals()
    from ...daemon import service
    from ...daemon.logs.output import logging_to_stderr
    from ...daemon.reload import read_when_still

    if settings and config:
        raise InputError("give --config FILE alone: the file holds all the settings")
    if settings is None:
        config = config or DEFAULT_FILE
        settings = read_when_still(config)
    with logging_to_stderr(log_format) as log:
        service.run(settings, log, settings_file=config)


def _exit_cleanly_on_signals() -> None:
    """For the second before the daemon's own handlers are in place."""
    import signal
    import sys

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))


def init(file: Annotated[Path, Argument(metavar="[FILE]")] = DEFAULT_FILE) -> None:
    """Write a commented settings file."""
    from importlib.resources import files

    example = files("deltarec.config").joinpath("example.toml").read_text(encoding="utf-8")
    try:
        with file.open("x", encoding="utf-8") as new:
            new.write(example)
    except OSError as error:
        raise InputError(
            f"cannot write {printable(str(file))} ({error.strerror}); name another file"
        ) from None
    terminal.say(f"Wrote {file}. Edit it, then: deltarec run --config {shell_word(str(file))}")
    terminal.say("To try it with no machine: deltarec simulate lot-7 --weibull 10 700 -n 45")
    terminal.say("Its min_shape is only an example. For a real lot, give your own or remove it.")


def schema() -> None:
    """Write the JSON Schema of the MQTT payloads."""
    from ...campaign.payloads.messages import encode
    from ...campaign.payloads.schema import payload_schema
    from ...studies.model import Analysis

    terminal.write_json(encode(payload_schema(Analysis)))
