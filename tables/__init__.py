"""Tables of results, read as people have them and written so that they read back.

    bytes -> Grid (delimited, workbook, jsonlines) -> Header -> Columns -> Body -> Table

A step that must choose says so in a caveat. One that cannot choose safely raises an InputError
that names the row, or the flag that settles it.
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
