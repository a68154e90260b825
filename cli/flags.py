"""Flags that several commands share.

A group is a function from flags to one value. A command takes a group by annotating a parameter as
`Annotated[TYPE, Group(function)]`; `with_groups` puts the function's flags in its place.
`group_of` makes a group from a struct whose fields declare their own flags.
"""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from msgspec import Struct
from typer import Argument, Option

from ..common.decimals import to_decimal
from ..common.options import Declared, declared, read_options
from ..config.layout import Layout
from ..studies.options import Options, Overrides

if TYPE_CHECKING:
    from ..mqtt.broker import Broker
else:  # Typer reads annotations at start-up, when that module must not be loaded yet
    Broker = Any


@dataclass(frozen=True)
class Group:
    build: Callable[..., Any]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    groups: dict[str, Group] = {}
    flags: dict[str, inspect.Parameter] = {}  # two groups may share a flag
    parameters = inspect.signature(command).parameters
    for name, parameter in parameters.items():
        marker = getattr(parameter.annotation, "__metadata__", (None,))[0]
        if isinstance(marker, Group):
            groups[name] = marker
            flags = {**flags, **inspect.signature(marker.build).parameters, **flags}
        else:
            flags[name] = parameter

    @wraps(command)
    def expanded(**given: Any) -> None:
        def build(group: Group) -> Any:
            keys = inspect.signature(group.build).parameters
            return group.build(**{key: given[key] for key in keys})

        command(**{n: build(groups[n]) if n in groups else given[n] for n in parameters})

    keywords = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags.values()]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {flag.name: flag.annotation for flag in keywords}
    return expanded


def group_of(kind: type[Struct], only: Collection[str] | None = None) -> Group:
    def build(**given: Any) -> Struct:
        return read_options(kind, given)

    chosen = (option for option in declared(kind) if only is None or option.field in only)
    build.__signature__ = inspect.Signature(map(_parameter, chosen))  # type: ignore
    return Group(build)


def _parameter(option: Declared) -> inspect.Parameter:
    """Typer reads a Decimal as text, and a repeatable flag as a list."""
    hint, default, flag = option.type, option.default, option.flag
    if hint is Decimal:
        hint, default = str, None
    elif option.repeatable:
        hint, default = list[get_args(hint)[0]], None  # type: ignore[misc]
    marker = Option(option.name, metavar=flag.metavar, help=flag.help, rich_help_panel=flag.section)
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(
        option.field, kind, default=default, annotation=Annotated[hint, marker]
    )


def number(text: str | None, flag: str) -> Decimal | None:
    """Numbers that the rule compares are taken as text, so that they stay exact."""
    return None if text is None else to_decimal(text, flag)


def text_option(metavar: str, description: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=description, show_default=False)


SourceArgument = Annotated[
    str, Argument(metavar="SOURCE", help="A database (path or URL) or a table.")
]
DatabaseArgument = Annotated[str, Argument(metavar="DATABASE", help="A path or a URL.")]
Campaign = Annotated[
    str | None, text_option("NAME", "Needed where there are several.", "--campaign")
]
Campaigns = Annotated[
    list[str] | None,
    text_option("NAME", "Needed where there are several. Repeat it to pool them.", "--campaign"),
]
AsOf = Annotated[int | None, text_option("SEQUENCE", "The state just after this entry of the log.")]
AsJson = Annotated[bool, Option("--json", help="Write JSON.")]
Seed = Annotated[int, Option(metavar="SEED", min=0, help="For the random numbers.")]
Weibull = Annotated[tuple[float, float] | None, text_option("SHAPE SCALE", "Weibull strengths.")]


def _broker(
    broker: Annotated[
        str, Option(metavar="URL", help="mqtt:// or mqtts://")
    ] = "mqtt://127.0.0.1:1883",
    username: Annotated[str | None, text_option("NAME", "At the broker.")] = None,
    password_env: Annotated[str | None, text_option("VARIABLE", "Holds the password.")] = None,
    ca_file: Annotated[
        Path | None, text_option("FILE", "Who signed the broker's certificate.")
    ] = None,
    cert_file: Annotated[Path | None, text_option("FILE", "Our certificate.")] = None,
    key_file: Annotated[Path | None, text_option("FILE", "Its key.")] = None,
) -> Broker:
    from ..mqtt.broker import Broker

    files = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    return Broker.at(broker, username=username, password_env=password_env, **files)


LayoutFlags = Annotated[Layout, group_of(Layout)]
OverrideFlags = Annotated[Overrides, group_of(Overrides)]
OptionFlags = Annotated[Options, group_of(Options)]
BrokerFlags = Annotated[Broker, Group(_broker)]
