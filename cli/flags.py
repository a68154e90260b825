"""Flags that several commands share.

A group is a function from flags to one value. A command takes a group by annotating a parameter as
`Annotated[TYPE, Group(function)]`; `with_groups` puts the function's flags in its place.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from ..common.decimals import to_decimal
from ..common.errors import InputError

if TYPE_CHECKING:
    from ..analysis.options import Options, Overrides
    from ..mqtt.broker import Broker
    from ..tables import Layout
else:  # Typer reads annotations at start-up, when these modules must not be loaded yet
    Broker = Layout = Options = Overrides = Any


@dataclass(frozen=True)
class Group:
    build: Callable[..., Any]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    groups: dict[str, Group] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        marker = getattr(parameter.annotation, "__metadata__", (None,))[0]
        if isinstance(marker, Group):
            groups[name] = marker
            flags += inspect.signature(marker.build).parameters.values()
        else:
            flags.append(parameter)

    @wraps(command)
    def expanded(**given: Any) -> None:
        built = {
            name: group.build(
                **{key: given.pop(key) for key in inspect.signature(group.build).parameters}
            )
            for name, group in groups.items()
        }
        command(**given, **built)

    keywords = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded


def number(text: str | None, flag: str) -> Decimal | None:
    """Numbers that the rule compares are taken as text, so that they stay exact."""
    return None if text is None else to_decimal(text, flag)


def text_option(metavar: str, description: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=description, show_default=False)


Source = Annotated[str, Argument(metavar="SOURCE", help="A database (path or URL) or a table.")]
DatabaseArgument = Annotated[str, Argument(metavar="DATABASE", help="A path or a URL.")]
Campaign = Annotated[
    str | None, text_option("NAME", "Needed where there are several.", "--campaign")
]
AsOf = Annotated[int | None, text_option("SEQUENCE", "The state just after this entry of the log.")]
AsJson = Annotated[bool, Option("--json", help="Write JSON.")]
Seed = Annotated[int, Option(min=0, help="For the random numbers.")]
Weibull = Annotated[tuple[float, float] | None, text_option("SHAPE SCALE", "Weibull strengths.")]


def _layout(
    column: Annotated[str | None, text_option("NAME", "Table: the column of values.")] = None,
    sheet: Annotated[str | None, text_option("NAME", "Table: the workbook's sheet.")] = None,
    scale: Annotated[str | None, text_option("FACTOR", "Table: multiplies each value.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, Option(help="Table: its decimal mark.")
    ] = None,
    encoding: Annotated[str | None, text_option("NAME", "Table: its text encoding.")] = None,
    broke_column: Annotated[
        str | None, text_option("NAME", "Table: the outcomes, or none.")
    ] = None,
    specimen_column: Annotated[
        str | None, text_option("NAME", "Table: the names, or none.")
    ] = None,
) -> Layout:
    from ..tables import Layout

    factor = to_decimal(1 if scale is None else scale, "--scale")
    if not factor:
        raise InputError("--scale must not be 0: it multiplies every value")
    return Layout(column, sheet, factor, decimal, encoding, broke_column, specimen_column)


def _overrides(
    delta: Annotated[
        str | None, text_option("D", "The margin; for a database, a smaller one.")
    ] = None,
    resolution: Annotated[str | None, text_option("R", "A level's width; divides δ.")] = None,
    origin: Annotated[str | None, text_option("O", "The smallest value possible.")] = None,
    direction: Annotated[
        Literal["lower", "upper"] | None, Option(help="Table: which records.")
    ] = None,
    unit: Annotated[str | None, text_option("TEXT", "Table: the values' unit.")] = None,
    max_stress: Annotated[str | None, text_option("S", "Table: the rig's limit.")] = None,
    tolerance: Annotated[
        str | None, text_option("T", "Table: how far short a survivor may stop.")
    ] = None,
    exclude_mode: Annotated[
        list[str] | None, text_option("MODE", "Table: such a break counts as a survivor.")
    ] = None,
) -> Overrides:
    from ..analysis.options import Overrides

    return Overrides(
        delta=number(delta, "--delta"),
        resolution=number(resolution, "--resolution"),
        origin=number(origin, "--origin"),
        direction=direction,
        unit=unit,
        max_stress=number(max_stress, "--max-stress"),
        tolerance=number(tolerance, "--tolerance"),
        exclude_modes=tuple(exclude_mode) if exclude_mode else None,
    )


def _options(
    last_record: Annotated[
        Literal["open", "closed"], Option(help="Whether its near-records are all in (closed).")
    ] = "open",
    interval: Annotated[
        Literal["anytime", "exact"], Option(help="For hazards; exact is the paper's.")
    ] = "anytime",
    confidence: Annotated[float, Option(metavar="C", help="Of intervals and bounds.")] = 0.95,
    monotone: Annotated[
        Literal["increasing", "decreasing"] | None, Option(help="Add hazards so constrained.")
    ] = None,
    prior: Annotated[
        tuple[float, float] | None, text_option("A B", "Add Bayesian hazards, from Beta(A, B).")
    ] = None,
    smooth: Annotated[bool, Option("--smooth", help="Add a smooth hazard rate.")] = False,
    bandwidth: Annotated[float | None, text_option("W", "Its kernel's half-width.")] = None,
    test: Annotated[
        str | None, text_option("FAMILY", "Test of fit: geometric, poisson, or as poisson:4.1.")
    ] = None,
    fit: Annotated[
        Literal["weibull", "lognormal", "normal", "sev", "best"] | None,
        Option(help="A strength model; best is by AIC."),
    ] = None,
    bound: Annotated[
        Literal["calibrated", "likelihood", "wald"] | None,
        Option(help="Its lower bounds. [default: calibrated]"),
    ] = None,
    quantile: Annotated[
        list[float] | None, text_option("P", "Repeatable. [default: 0.01, 0.05, 0.1]")
    ] = None,
    replicates: Annotated[int | None, text_option("B", "Of a bootstrap.")] = None,
    seed: Seed = 0,
) -> Options:
    from ..analysis.options import Options

    return Options(
        last_record=last_record,
        interval=interval,
        confidence=confidence,
        monotone=monotone,
        prior=prior,
        smooth=smooth,
        bandwidth=bandwidth,
        test=test,
        fit=fit,
        bound=bound,
        quantiles=tuple(quantile or Options().quantiles),
        replicates=replicates,
        seed=seed,
    )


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


LayoutFlags = Annotated[Layout, Group(_layout)]
OverrideFlags = Annotated[Overrides, Group(_overrides)]
OptionFlags = Annotated[Options, Group(_options)]
BrokerFlags = Annotated[Broker, Group(_broker)]
