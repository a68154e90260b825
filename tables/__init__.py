"""Read tables of results as machines and spreadsheets save them, and write ones that read back.

    bytes -> Grid (delimited, workbook, jsonlines) -> Header -> Columns -> Body -> Table

A step that has to guess adds a warning. Where a wrong guess could change a value, it raises an
InputError that names the row to correct or the flag to give.
"""

from .model import MAX_BYTES, MAX_ROWS, Layout, Table
from .reader import read_table
from .writer import Cell, Format, write_table

__all__ = [
    "MAX_BYTES",
    "MAX_ROWS",
    "Cell",
    "Format",
    "Layout",
    "Table",
    "read_table",
    "write_table",
]
