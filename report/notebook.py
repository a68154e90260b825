"""How a study and a comparison show themselves at a Python prompt, and in Jupyter."""

from collections.abc import Sequence

from ..analysis.comparison import Comparison
from ..analysis.model import Analysis
from ..common.caveat import Caveat
from ..common.text import plural, printable
from .answer import basis_figures, decision_sentence
from .comparison_text import comparison_sentences, comparison_table, findings
from .markup import templates
from .sections import Section, strength_section
from .summary import summary


def study_text(analysis: Analysis) -> str:
    counts = analysis.counts
    tested = f"{plural(counts.specimens, 'specimen')}, {counts.broken:,} broken"
    if analysis.direction == "upper":
        tested = f"{plural(counts.specimens, 'result')}, {plural(counts.delta_records, 'δ-record')}"
    title = f"{analysis.campaign}: {tested}"
    basis = [f"{x.name}: {x.value or 'none'} ({x.assumes})" for x in basis_figures(analysis)]
    return _text(f"Study of {title}", [decision_sentence(analysis), *basis], analysis.warnings)


def study_html(analysis: Analysis) -> str:
    return _html(summary(analysis), analysis.warnings, strength_section(analysis))


def comparison_text(comparison: Comparison) -> str:
    title = f"Comparison of {plural(len(comparison.campaigns), comparison.by or 'campaign')}"
    return _text(title, findings(comparison), comparison.warnings)


def comparison_html(comparison: Comparison) -> str:
    sentences = comparison_sentences(comparison)
    return _html(sentences, comparison.warnings, comparison_table(comparison))


def _text(title: str, lines: Sequence[str | None], warnings: Sequence[Caveat]) -> str:
    codes = ", ".join(dict.fromkeys(warning.code for warning in warnings))
    shown = filter(None, [title, *lines, codes and f"Warnings: {codes}"])
    return "\n  ".join(map(printable, shown))


def _html(sentences: Sequence[str], warnings: Sequence[Caveat], table: Section | None) -> str:
    template = templates().get_template("notebook.html")
    return template.render(sentences=sentences, warnings=warnings, table=table)
