"""Making a workbook's error cells visible.

calamine reads #N/A as a blank, and a blank can mean a survivor or a nominal size. So each such cell
is turned into text before calamine sees it. That can be done in .xlsx and .ods, which are XML.
"""

import io
import re
import zipfile

_REWRITES = [
    # An error in .xlsx
    (re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])"""), rb"\1str"),
    # A formula in .xlsx that was saved without its result
    (
        re.compile(
            rb'<c (r="\w+")(?: s="\d+"| t="n")* ?><f[^<>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>'
        ),
        rb'<c \1 t="str"><v>#FORMULA!</v></c>',
    ),
    # An error in .ods
    (
        re.compile(rb'office:value-type="\w+"[^<>]*? calcext:value-type="error"'),
        rb'office:value-type="string" office:string-value="#N/A"',
    ),
]


def hides_errors(data: bytes) -> bool:
    """Whether a workbook is binary (.xls, .xlsb), so that its error cells stay blank."""
    return not data.startswith(b"PK") or b"xl/workbook.bin" in data


def with_errors_as_text(data: bytes) -> bytes:
    """A copy of a zipped workbook in which each error cell holds text, such as "#N/A"."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            content = old.read(name)
            for pattern, replacement in _REWRITES if name.endswith(".xml") else ():
                content = pattern.sub(replacement, content)
            new.writestr(name, content)
    return copy.getvalue()
