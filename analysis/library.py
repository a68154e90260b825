"""`deltarec analyze` as a function, for notebooks."""

from pathlib import Path
from typing import Any

from msgspec import ValidationError, convert

from ..common.decimals import to_decimal
from ..common.errors import InputError
from ..tables import Layout
from .options import Options, Overrides
from .sources import read_observations
from .study import Study, study

_EXACT = ("delta", "resolution", "origin", "max_stress", "tolerance", "scale")


def analyze(
    source: str | Path, campaign: str | None = None, *, as_of: int | None = None, **flags: Any
) -> Study:
    """Analyse a database or a table. The result's `analysis` has the fields of the JSON.

    `flags` are those of the command, with "_" for "-". The two that can be repeated are sequences
    here: `quantiles` and `exclude_modes`.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    given |= {name: to_decimal(given[name], name) for name in _EXACT if name in given}
    overrides, options, layout = (
        {name: given.pop(name) for name in kind.__struct_fields__ if name in given}
        for kind in (Overrides, Options, Layout)
    )
    if given:
        raise InputError(f"analyze has no option {min(given)}; see `deltarec analyze --help`")
    try:
        checked = convert(overrides, Overrides), convert(options, Options), convert(layout, Layout)
    except ValidationError as error:
        raise InputError(f"{error}; see `deltarec analyze --help`") from None
    return study(read_observations(source, campaign, checked[0], checked[2], as_of), checked[1])
