"""The report: one HTML file that needs nothing else."""

import dataclasses

from msgspec.structs import replace

from ..common.clock import now
from ..estimators import TooManyLevelsError
from ..estimators.arguments import Progress
from ..studies.estimates.checks import naming_source
from ..studies.estimates.strength import failure_curve, observed_campaign
from ..studies.options import Options
from ..studies.sources.observations import Observations
from ..studies.sources.source import Request
from ..studies.study import Study, study
from . import provenance
from .answer import basis_figures, basis_notes
from .defaults import with_default_fit
from .markup import templates
from .plots.canvas import HALF_PAGE, PAGE_WIDE
from .plots.figures import Picture, picture
from .report_data import read_report_data
from .sections import sections
from .summary import details


def render_report(
    request: Request, options: Options, progress: Progress | None = None
) -> tuple[str, Study]:
    report_data = read_report_data(request)
    found = _study(
        report_data.observations, with_default_fit(options, report_data.observations), progress
    )
    warnings = [naming_source(each, report_data.source) for each in found.analysis.warnings]
    found = dataclasses.replace(found, analysis=replace(found.analysis, warnings=warnings))
    html = (
        templates()
        .get_template("report.html")
        .render(
            analysis=found.analysis,
            report_data=report_data,
            written_at=now(),
            basis=basis_figures(found.analysis),
            basis_notes=basis_notes(found.analysis),
            details=details(found.analysis),
            sections=sections(found.analysis),
            pictures=[picture(name, found, PAGE_WIDE) for name in ("specimens", "probability")],
            hazards=_hazards(found),
            settings=provenance.settings_section(found),
            origin=provenance.origin_section(report_data, found),
            command=provenance.command(request, report_data, found),
        )
    )
    return html, found


def _hazards(found: Study) -> list[Picture | None]:
    """A stress campaign has two, side by side."""
    if found.analysis.forward_hazard is None:
        return [picture("hazard", found, PAGE_WIDE)]
    return [picture(name, found, HALF_PAGE) for name in ("forward-hazard", "hazard")]


def _study(observations: Observations, options: Options, progress: Progress | None) -> Study:
    """If a wild value makes too many levels, list only those that hold events, and warn."""
    try:
        return study(observations, options, progress=progress)
    except TooManyLevelsError:
        bounded = study(observations, options, live=True, progress=progress)
    curve = failure_curve(observed_campaign(bounded.arrays).sample, options.confidence)
    return dataclasses.replace(
        bounded, analysis=replace(bounded.analysis, failure_probability=curve)
    )
