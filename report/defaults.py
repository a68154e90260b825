"""The strength model that text, page and report fit when none is asked for."""

from msgspec.structs import replace

from ..studies.options import Options
from ..studies.sources.observations import Observations


def with_default_fit(options: Options, observations: Observations) -> Options:
    """A lower campaign is run to learn a strength, so from its first break it gets a model."""
    state = observations.state
    wanted = state.rule.direction == "lower" and state.record is not None
    if wanted and not (options.fit or observations.settings.fit):
        return replace(options, fit="weibull")
    return options
