"""A report's HTML, read back as text."""

import re
import shlex
from html.parser import HTMLParser


class Report(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.addresses, self._pieces = html, set(), [], []
        self.feed(html)
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.cdata_elem != "style":
            self._pieces.append(data)

    @property
    def first(self):
        """The text of the first sheet."""
        return Report(re.search(r'<div class="first-sheet".*?\n</div>\n', self.html, re.S)[0]).text

    @property
    def command(self):
        return shlex.split(Report(re.search('id="command">(.*)</code>', self.html)[1]).text)

    @property
    def undated(self):
        return re.sub(r"Written [-0-9: ]+ UTC", "", self.html)
