"""Printing an analysis: one screen of it, or all."""

from collections.abc import Sequence

from ..common.caveat import Caveat
from ..common.text import plural
from ..report.answer import lots_differ
from ..report.sections import Section, hazard_section, sections, step_section, strength_section
from ..report.summary import next_step, paragraphs, step_sentences
from ..studies.estimates.checks import naming_source
from ..studies.model import Analysis
from . import terminal

MAX_LINES = 40
_WARNING_LINES = 4
"""What the hazards for each step leave for the warnings."""


def say_analysis(analysis: Analysis, source: str, *, full: bool, hint: str | None = None) -> None:
    """Print the sentences, the warnings and one table that fits, or with `full` every table."""
    warnings = [naming_source(warning, source) for warning in analysis.warnings]
    first, *rest = paragraphs(analysis)
    closing = [*filter(None, [hint]), f"{next_step(analysis)} Add --full for all the tables."]
    room = MAX_LINES - _say(first) - sum(1 + _height(texts) for texts in (*rest, closing))
    if not full:
        room -= _say_steps(analysis, room - min(_WARNING_LINES, _warnings_height(warnings)))
    elif steps := step_section(analysis):
        say_section(steps)
    for paragraph in rest:
        print()
        _say(paragraph)
    if full:
        terminal.say_caveats(warnings)
        for section in sections(analysis):
            say_section(section)
        return
    room -= _say_warnings(warnings, room)
    main = _main_section(analysis)
    if main and _section_height(main) <= room:
        say_section(main)
    print()
    _say(closing)


def say_section(section: Section, left: int = 0) -> None:
    terminal.heading(section.title)
    terminal.table(section.columns, section.rows, left=left if section.columns else 2)
    _say(section.notes)


def _say_steps(analysis: Analysis, room: int) -> int:
    """Print the hazards of as many steps as fit, if any do. Returns the lines used."""
    for rows in range(room, 0, -1):
        section = step_section(analysis, rows)
        if section and _section_height(section) <= room:
            say_section(section)
            return _section_height(section)
    return _say(step_sentences(analysis))


def _main_section(analysis: Analysis) -> Section | None:
    """The table that closes a brief output. One that pools lots which differ would mislead."""
    if step_section(analysis) or lots_differ(analysis):
        return None
    if analysis.direction == "upper" and analysis.hazard.levels and not analysis.fit:
        return hazard_section(analysis)
    return strength_section(analysis)


def _say_warnings(warnings: Sequence[Caveat], room: int) -> int:
    """Print as many as fit, and the codes of the rest. Returns the lines used."""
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


def _section_height(section: Section) -> int:
    return 4 + len(section.rows) + _height(section.notes)


def _warnings_height(warnings: Sequence[Caveat]) -> int:
    return _height([*map(terminal.caveat_text, warnings)], "  ")


def _height(texts: Sequence[str], indent: str = "") -> int:
    return sum(len(terminal.wrapped(text, indent)) for text in texts)
