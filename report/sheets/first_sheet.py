"""All that the first sheet says, and the size at which that fits on one sheet of paper."""

from math import ceil

from msgspec import Struct

from ...studies.model import Analysis
from ..answer import BasisFigure, basis_figures, basis_notes
from ..summary import step_sentences
from .about import About, about
from .cautions import Cautions, cautions, decision_for_customer
from .data import CampaignData, ReportData
from .set_aside import AsideList, set_aside

# On Letter, the shorter of the usual papers, in lines of print.
_SHEET, _ALWAYS_THERE = 53, 35
_LINE_LENGTH = 110
_SMALLEST = 0.7
_MOST_CAMPAIGNS = 6


class FirstSheet(Struct, frozen=True):
    about: About
    decision: str | None
    steps: list[str]
    basis: list[BasisFigure]
    basis_notes: list[str]
    cautions: Cautions
    set_aside: AsideList
    campaigns: list[CampaignData]
    """Those whose signatures and digest it gives: none, of a large pool."""

    @property
    def zoom(self) -> float:
        """Below 1 if there is so much to say that it must be printed smaller."""
        paragraphs = [
            *(self.decision or "", " ".join(self.steps)),
            "      ".join(f"{key} {value}" for key, value in self.about.brief),
            *self.cautions.on_decision,
            *self.cautions.others,
            *(f"{line.what:40}{line.which}" for line in self.set_aside.lines),
        ]
        lines = sum(ceil(len(text) / _LINE_LENGTH) for text in paragraphs)
        lines += sum(1 + len(each.audit.signatures) for each in self.campaigns if each.audit)
        return round(min(1, max(_SMALLEST, _SHEET / (_ALWAYS_THERE + lines))), 2)


def first_sheet(analysis: Analysis, data: ReportData) -> FirstSheet:
    return FirstSheet(
        about(data.campaigns),
        decision_for_customer(analysis),
        step_sentences(analysis),
        basis_figures(analysis),
        basis_notes(analysis),
        cautions(analysis),
        set_aside(analysis, data.campaigns),
        data.campaigns if len(data.campaigns) <= _MOST_CAMPAIGNS else [],
    )
