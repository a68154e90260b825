"""How the page writes its own addresses.

An address is relative to the page's root, which each page names in its `<base>` element. So a
panel reads the same whether or not a reverse proxy serves the page under a sub-path.
"""

from urllib.parse import quote, urlencode


def url(*segments: object, anchor: str | None = None, **query: object) -> str:
    """The address of a page: `url("campaigns", "lot-7", anchor="held")`.

    A query's values that are None are left out, and a list repeats its key.
    """
    path = "/".join(quote(str(segment), safe="") for segment in segments) or "."
    pairs = urlencode({key: value for key, value in query.items() if value is not None}, doseq=True)
    return path + (f"?{pairs}" if pairs else "") + (f"#{anchor}" if anchor else "")
