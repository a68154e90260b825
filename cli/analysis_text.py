"""Printing an analysis: one screen of it, or all."""

from collections.abc import Sequence

from ..common.caveat import Caveat
from ..common.text import plural
from ..report.sections import Section, hazard_section, sections, strength_section
from ..report.summary import next_step, paragraphs
from ..studies.estimates.checks import naming_source
from ..studies.model import Analysis
from . import terminal

MAX_LINES = 40


def say_analysis(analysis: Analysis, source: str, *, full: bool) -> None:
    warnings = [naming_source(warning, source) for warning in analysis.warnings]
    room = MAX_LINES
    for number, paragraph in enumerate(paragraphs(analysis)):
        if number:
            print()
        room -= bool(number) + _say(paragraph)
    if full:
        terminal.say_caveats(warnings)
        for section in sections(analysis):
            say_section(section)
        return
    closing = [f"{next_step(analysis)} Add --full for all the tables."]
    room -= 1 + _height(closing)
    room -= _say_warnings(warnings, room)
    main = _main_section(analysis)
    if main and 4 + len(main.rows) + _height(main.notes) <= room:
        say_section(main)
    print()
    _say(closing)


def say_section(section: Section, left: int = 0) -> None:
    terminal.heading(section.title)
    terminal.table(section.columns, section.rows, left=left if section.columns else 2)
    _say(section.notes)


def _main_section(analysis: Analysis) -> Section | None:
    if analysis.direction == "upper" and analysis.hazard.levels and not analysis.fit:
        return hazard_section(analysis)
    return strength_section(analysis)


def _say_warnings(warnings: Sequence[Caveat], room: int) -> int:
    """As many as fit, and the codes of the rest. Returns the lines used."""
    texts = list(map(terminal.caveat_text, warnings))
    for shown in range(len(warnings), -1, -1):
        lines = texts[:shown]
        if rest := warnings[shown:]:
            codes = ", ".join(dict.fromkeys(warning.code for warning in rest))
            lines.append(f"--full shows {plural(len(rest), 'more warning')}: {codes}.")
        if _height(lines, "  ") <= room:
            break
    return _say(lines, "  ")


def _say(texts: Sequence[str], indent: str = "") -> int:
    for text in texts:
        terminal.say(text, indent)
    return _height(texts, indent)


def _height(texts: Sequence[str], indent: str = "") -> int:
    return sum(len(terminal.wrapped(text, indent)) for text in texts)
