"""The report: one HTML file that needs nothing else.

The first sheet is the customer's, and stands alone. Then come two plots and the record of each
campaign, and last the tables for specialists, with all that is addressed to the lab.
"""

import dataclasses

from msgspec.structs import replace

from ..common.clock import now
from ..estimators import TooManyLevelsError
from ..estimators.arguments import Progress
from ..studies.estimates.checks import naming_source
from ..studies.estimates.strength import failure_curve, observed_campaign
from ..studies.model import Analysis
from ..studies.options import Options
from ..studies.sources.observations import Observations
from ..studies.sources.source import Request
from ..studies.study import Study, study
from .answer import basis_advice
from .defaults import with_default_fit
from .markup import templates
from .plots.canvas import HALF_PAGE
from .plots.figures import KINDS, Picture, picture
from .sections import curve_section, estimate_sections, state_section, step_section
from .sheets import provenance
from .sheets.data import read_report_data
from .sheets.first_sheet import first_sheet
from .sheets.signing import after_signing, coverage, signing
from .sheets.specimen_list import specimen_list
from .summary import details


@dataclasses.dataclass(frozen=True)
class Report:
    html: str
    analysis: Analysis
    draft: str | None
    """Why it is a draft. None if it is signed."""


def render_report(request: Request, options: Options, progress: Progress | None = None) -> Report:
    data = read_report_data(request)
    found = _study(data.observations, with_default_fit(options, data.observations), progress)
    analysis, signed = found.analysis, signing(data, request.overrides)
    pictures = _pictures(found)
    html = (
        templates()
        .get_template("report/report.html")
        .render(
            analysis=analysis,
            campaigns=data.campaigns,
            written_at=now(),
            signing=signed,
            sha256=data.sha256,
            coverage=coverage,
            after_signing=after_signing,
            sheet=first_sheet(analysis, data),
            pictures=pictures[:2],
            steps=step_section(analysis),
            specimen_list=specimen_list,
            details=[*details(analysis), *basis_advice(analysis)],
            sections=estimate_sections(analysis),
            more_pictures=pictures[2:],
            more_sections=[*filter(None, [curve_section(analysis)]), state_section(analysis)],
            settings=provenance.settings_section(found),
            origin=provenance.origin_section(data, found),
            command=provenance.command(request, data, found),
        )
    )
    warnings = [naming_source(each, data.source) for each in analysis.warnings]
    draft = signed.sentence if signed.is_draft else None
    return Report(html, replace(analysis, warnings=warnings), draft)


def _pictures(found: Study) -> list[Picture]:
    """Every plot that the campaign has. The two that say most come first."""
    second = "probability"
    if found.analysis.direction == "upper":
        second = "hazard"
    elif found.analysis.step:
        second = "forward-hazard"
    names = dict.fromkeys(["specimens", second, *KINDS])
    return [each for name in names if (each := picture(name, found, HALF_PAGE))]


def _study(observations: Observations, options: Options, progress: Progress | None) -> Study:
    """Analyse. If a wild value makes too many levels, list only those with events, and warn."""
    try:
        return study(observations, options, progress=progress)
    except TooManyLevelsError:
        bounded = study(observations, options, live=True, progress=progress)
    curve = failure_curve(observed_campaign(bounded.arrays).sample, options.confidence)
    return dataclasses.replace(
        bounded, analysis=replace(bounded.analysis, failure_probability=curve)
    )
