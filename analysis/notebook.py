"""How a study and a comparison show themselves at a Python prompt, and in Jupyter."""

from collections.abc import Sequence

from ..common.caveat import Caveat
from ..common.text import plural, printable
from ..report.answer import basis_figures, basis_scope, decision_sentence
from ..report.comparison_text import comparison_sentences, comparison_table, findings
from ..report.markup import templates
from ..report.sections import Section, step_section, strength_section
from ..report.summary import step_sentences, summary
from ..studies.comparison import Comparison
from ..studies.model import Analysis
from ..studies.study import Study


class ShownStudy(Study):
    """A study that shows its answer, and not its fields."""

    def __repr__(self) -> str:
        return _study_text(self.analysis)

    def _repr_html_(self) -> str:
        analysis = self.analysis
        table = step_section(analysis) or strength_section(analysis)
        return _html(summary(analysis), analysis.warnings, table)


class ShownComparison(Comparison, frozen=True):
    """A comparison that shows its findings, and not its fields."""

    def __repr__(self) -> str:
        title = f"Comparison of {plural(len(self.campaigns), self.noun)}"
        return _text(title, findings(self), self.warnings)

    def _repr_html_(self) -> str:
        return _html(comparison_sentences(self), self.warnings, comparison_table(self))


def _study_text(analysis: Analysis) -> str:
    counts = analysis.counts
    tested = f"{plural(counts.specimens, 'specimen')}, {counts.broken:,} {analysis.words.broken}"
    if analysis.direction == "upper":
        tested = f"{plural(counts.specimens, 'result')}, {plural(counts.delta_records, 'δ-record')}"
    title = f"{analysis.campaign}: {tested}"
    figures = basis_figures(analysis)
    lines = [decision_sentence(analysis), *step_sentences(analysis)]
    lines += (f"{x.name}: {x.value or 'none'} ({x.assumes})" for x in figures)
    if any(x.value for x in figures):
        lines[-1] = f"{lines[-1]}. These describe {basis_scope(analysis)}."
    return _text(f"Study of {title}", lines, analysis.warnings)


def _text(title: str, lines: Sequence[str | None], warnings: Sequence[Caveat]) -> str:
    codes = ", ".join(dict.fromkeys(warning.code for warning in warnings))
    shown = filter(None, [title, *lines, codes and f"Warnings: {codes}"])
    return "\n  ".join(map(printable, shown))


def _html(sentences: Sequence[str], warnings: Sequence[Caveat], table: Section | None) -> str:
    template = templates().get_template("notebook.html")
    return template.render(sentences=sentences, warnings=warnings, table=table)
