"""`deltarec analyze` and `deltarec compare` as functions, for notebooks."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from msgspec.structs import asdict

from ..common.errors import InputError
from ..common.options import read_options
from ..common.text import excerpt
from ..config.layout import Layout, layout_of
from ..studies.comparison import Comparison, compare_sides
from ..studies.options import COMPARISON_OPTIONS, Options, Overrides
from ..studies.sides import Choice, read_sides
from ..studies.sources.source import Request, open_source
from ..studies.study import Study, study
from .notebook import ShownComparison, ShownStudy


def analyze(
    source: object,
    campaign: str | Sequence[str] | None = None,
    *,
    as_of: int | None = None,
    **flags: Any,
) -> Study:
    """Analyse a database, a table, a pandas or Polars frame, or a sequence of values.

    Several campaigns are pooled. `flags` are those of the command, with "_" for "-". The ones that
    can be repeated are sequences here, such as `quantiles` and `exclude_modes`. The result's
    `analysis` has the fields of the JSON.

    >>> analyze([512.3, 530.0, 498.7], delta=50).analysis.target
    Decimal('548.7')
    """
    options, overrides, layout = _read_flags("analyze", flags, Options.__struct_fields__)
    if as_of is not None and (not isinstance(as_of, Integral) or isinstance(as_of, bool)):
        raise InputError(f"--as-of must be a whole number, not {excerpt(as_of)}")
    upto = None if as_of is None else int(as_of)
    with open_source(Request(source, _names(campaign), upto, overrides, layout)) as opened:
        observations = opened.observations()
    found = study(observations, options)
    return ShownStudy(
        found.analysis, observations, found.options, found.arrays, found.model, opened
    )


def compare(
    source: object,
    campaign: str | Sequence[str] | None = None,
    *,
    by: str | None = None,
    reference: str | None = None,
    last: int | None = None,
    **flags: Any,
) -> Comparison:
    """Compare a database's campaigns, a list of sources, or a dict of them by name.

    With `by`, compare the groups within one source: by "lot", "rig" or any column of a table.
    `last` keeps only the latest. Each `ratio` is to the `reference`, or else to the first. `flags`
    are as for `analyze`, and the result has the fields of the JSON.

    >>> lots = {"a": [510, 480, 530, 495], "b": [410, 380, 430, 395]}
    >>> round(compare(lots, delta=50, bound="likelihood").campaigns[1].ratio.estimate, 2)
    0.81
    """
    options, overrides, layout = _read_flags("compare", flags, COMPARISON_OPTIONS)
    if not isinstance(by, str | None):
        raise InputError(f"--by must be lot, rig or a column's name, not {excerpt(by)}")
    named: Iterable[tuple[object, str | None]] = [(source, None)]
    if isinstance(source, Mapping) and by is None:
        named = ((each, str(name)) for name, each in source.items())
    elif isinstance(source, list | tuple):
        named = ((each, None) for each in source)
    requests = [Request(each, name, None, overrides, layout) for each, name in named]
    choice = Choice(_names(campaign), by, None if reference is None else str(reference), last)
    comparison = compare_sides(read_sides(requests, choice), options)
    return ShownComparison(**asdict(comparison))


def _read_flags(
    command: str, flags: Mapping[str, object], options: Collection[str]
) -> tuple[Options, Overrides, Layout]:
    known = {*options, *Overrides.__struct_fields__, *Layout.__struct_fields__}
    if unknown := [name for name in flags if name not in known and flags[name] is not None]:
        raise InputError(f"{command} has no option {min(unknown)}; see `deltarec {command} --help`")
    return read_options(Options, flags), read_options(Overrides, flags), layout_of(flags)


def _names(campaign: object) -> tuple[str, ...]:
    if campaign is None:
        return ()
    is_several = isinstance(campaign, Iterable) and not isinstance(campaign, str)
    names: tuple[Any, ...] = tuple(campaign) if is_several else (campaign,)  # type: ignore[arg-type]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"--campaign must be a name, or a list of names, not {excerpt(campaign)}")
    return tuple(map(str, names))
