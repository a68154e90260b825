"""A column of remarks, which become the results' notes."""

from msgspec.structs import replace

from ...campaign.result import Result, as_note
from ..formats.escaping import unescape
from ..formats.jsonlines import NESTED
from ..model import cell
from ..structure.body import Body
from ..structure.columns import ColumnRoles
from ..structure.header import Header
from ..structure.vocabulary import NOTE, key


def with_notes(
    results: list[Result], body: Body, header: Header, columns: ColumnRoles
) -> list[Result]:
    """The column still counts as unread, so it is still searched for remarks on outcomes."""
    index = next((i for i in columns.unused if key(cell(header.names, i)) in NOTE), None)
    if index is None:
        return results
    texts = ("" if text == NESTED else unescape(text.strip()) for text in body.column(index))
    return [replace(each, note=as_note(text)) for each, text in zip(results, texts, strict=True)]
