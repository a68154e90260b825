"""Read tables of results as machines and spreadsheets save them, and write ones that read back.

    bytes -> Grid (delimited, workbook, jsonlines) -> Header -> ColumnRoles -> Body -> Table

A step that has to guess adds a warning. Where a wrong guess could change a value, it raises an
InputError that names the row to correct or the flag to give.
"""

from ..config.layout import Layout
from .cells.peaks import check_outcomes_known, rule_caveats, with_outcomes
from .checks.groups import pooled_groups
from .following import Change, FollowedFile
from .formats.frames import frame_table, is_frame
from .model import MAX_BYTES, MAX_ROWS, Table
from .reader import read_table
from .structure.faulty_rows import Fault
from .structure.selection import CHOSEN_BY_RESULT, NoRowChosenError
from .writer import Cell, Format, write_table

__all__ = [
    "CHOSEN_BY_RESULT",
    "MAX_BYTES",
    "MAX_ROWS",
    "Cell",
    "Change",
    "Fault",
    "FollowedFile",
    "Format",
    "Layout",
    "NoRowChosenError",
    "Table",
    "check_outcomes_known",
    "frame_table",
    "is_frame",
    "pooled_groups",
    "read_table",
    "rule_caveats",
    "with_outcomes",
    "write_table",
]
