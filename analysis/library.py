"""`deltarec analyze` as a function, for notebooks."""

from pathlib import Path
from typing import Any

from ..common.errors import InputError
from ..common.options import read_options
from ..config.layout import Layout
from .options import Options, Overrides
from .sources import Request, open_source
from .study import Study, study


def analyze(
    source: str | Path, campaign: str | None = None, *, as_of: int | None = None, **flags: Any
) -> Study:
    """Analyse a database or a table. The result's `analysis` has the fields of the JSON.

    `flags` are those of the command, with "_" for "-". The two that can be repeated are sequences
    here: `quantiles` and `exclude_modes`.
    """
    known = {name for kind in (Overrides, Options, Layout) for name in kind.__struct_fields__}
    if unknown := [name for name in flags if name not in known and flags[name] is not None]:
        raise InputError(f"analyze has no option {min(unknown)}; see `deltarec analyze --help`")
    options = read_options(Options, flags)
    overrides, layout = read_options(Overrides, flags), read_options(Layout, flags)
    with open_source(Request(source, campaign, as_of, overrides, layout)) as opened:
        observations = opened.observations()
    return study(observations, options)
