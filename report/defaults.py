"""The strength model that text, page and report fit when none is asked for."""

from msgspec.structs import replace

from ..estimators.strength.basis import FITTED_FROM
from ..studies.options import Options
from ..studies.sources.observations import Observations


def with_default_fit(options: Options, observations: Observations) -> Options:
    """A lower campaign is run to learn a strength, so it gets a model once one could hold."""
    state = observations.state
    wanted = state.rule.direction == "lower" and state.record is not None
    wanted &= len(observations.running_counts.arrays()) >= FITTED_FROM
    if wanted and not (options.fit or observations.settings.fit):
        return replace(options, fit="weibull")
    return options
