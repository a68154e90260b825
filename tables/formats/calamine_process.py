"""A program that turns a workbook on standard input into JSON on standard output.

On a damaged or very sparse workbook, calamine can panic, abort or take all memory. In a process
of its own, that costs the caller nothing but an exit status.
"""

import io
import json
import sys
from contextlib import suppress

TOO_LARGE = 3
LOCKED = 4
SCATTERED = 5


def _limit_memory(size: int) -> None:
    if sys.platform != "win32":  # there, an absurd allocation fails by itself
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (size, size))


def main(memory: int, max_cells: int) -> int:
    """Print a line for each sheet: [name, visible, first row, first column, rows]."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    _limit_memory(memory)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    except PasswordError:
        return LOCKED
    cells = 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        cells += sheet.height * sheet.width
        if cells > max_cells:
            return TOO_LARGE
        rows, area = sheet.to_python(), sheet.height * sheet.width
        if area > 10**6 and sum(len(row) - row.count("") for row in rows) < area / 1000:
            return SCATTERED
        visible = about.visible == SheetVisibleEnum.Visible
        fields = [about.name, visible, *(sheet.start or (0, 0)), rows]
        print(json.dumps(fields, default=str))
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
