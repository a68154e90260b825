"""Where the page and the report go further than `analyze` does unasked."""

from msgspec.structs import replace

from ..analysis.evidence import Evidence
from ..analysis.options import Options


def with_default_fit(options: Options, evidence: Evidence) -> Options:
    """A lower campaign is run to learn a strength, so from its first break it gets a model."""
    standing = evidence.standing
    wanted = standing.rule.direction == "lower" and standing.record is not None
    if wanted and not (options.fit or evidence.settings.fit):
        return replace(options, fit="weibull")
    return options
