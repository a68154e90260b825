"""What a reader needs to make a report again: its settings, the versions, and the command."""

from decimal import Decimal
from importlib.metadata import version
from itertools import chain

from msgspec.structs import asdict

from ...common.decimals import plain
from ...common.hints import program
from ...common.options import flags_given
from ...common.text import shell_word
from ...config.settings import CampaignSettings
from ...studies.sources.source import Request
from ...studies.study import Study
from ..sections import Section
from .data import ReportData


def settings_section(study: Study) -> Section:
    """By their names in the settings file. In a pool, one that differs is given for each."""
    campaigns = {each.campaign: _settings(each.settings) for each in study.observations.campaigns}
    keys = dict.fromkeys(key for own in campaigns.values() for key in own)
    rows = []
    for key in keys:
        texts = {name: own.get(key, "not set") for name, own in campaigns.items()}
        apart = "; ".join(f"{text} in {name}" for name, text in texts.items())
        rows.append((key, apart if len(set(texts.values())) > 1 else next(iter(texts.values()))))
    return Section("Settings", (), rows)


def _settings(settings: CampaignSettings) -> dict[str, str]:
    values = asdict(settings.rule) | {"resolution": settings.level_width}
    if settings.rule.direction == "upper":
        del values["see_weakest"]  # it has a default, but no meaning there
    return {key: _text(value) for key, value in values.items() if value not in (None, ())}


def origin_section(report_data: ReportData, study: Study) -> Section:
    rows = [
        ("Source", report_data.source),
        *([("Its SHA-256", report_data.sha256)] if report_data.sha256 else []),
        ("Last sequence number", _last_entries(study)),
        ("Seed", str(study.options.seed)),
        (
            "Software",
            ", ".join(f"{name} {version(name)}" for name in ("deltarec", "NumPy", "SciPy")),
        ),
    ]
    return Section("Data and software", (), rows)


def command(request: Request, report_data: ReportData, study: Study) -> str:
    """A database may have grown since, so the command names the last entry, except of a pool."""
    is_log = report_data.campaigns[0].trail and not study.analysis.pooled
    as_of = study.analysis.sequence if is_log else request.as_of
    words = ["report", report_data.source]
    for campaign in study.observations.campaigns:
        words += ["--campaign", campaign.campaign]
    words += [] if as_of is None else ["--as-of", str(as_of)]
    flags = flags_given(request.overrides) | flags_given(request.layout)
    words += chain.from_iterable((flags | flags_given(study.options)).values())
    return " ".join([program(), *map(shell_word, words), "-o", "report.html"])


def _last_entries(study: Study) -> str:
    each = (f"{part.state.sequence} in {part.campaign}" for part in study.observations.parts)
    return ", ".join(each) or str(study.analysis.sequence)


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return plain(value) if isinstance(value, Decimal) else str(value)
