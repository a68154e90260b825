"""The helper process's side of a comparison: the page that `deltarec compare` would write."""

from functools import lru_cache

from ....common.errors import InputError
from ....report.comparison import render_comparison
from ....storage import campaigns
from ....storage.connection.opening import open_to_read
from ....studies.sides import alike_campaigns
from ..urls import url
from .comparisons import LATEST, ToCompare

_PAGES_KEPT = 4


class ComparisonWorker:
    def __init__(self, database: str) -> None:
        self._database = database
        self.progress = 0
        """In percent. The process's heartbeat takes it to the daemon."""
        # So that the way back from a lot's page does not cost another comparison.
        self._page_at = lru_cache(_PAGES_KEPT)(self._page)

    def comparison(self, selection: ToCompare, root: str) -> str:
        """Make a comparison's page. `root` is the path under which the daemon serves its pages."""
        self.progress = 0
        names = list(selection.names)
        if selection.with_alike:
            names = alike_campaigns(self._database, names[0], LATEST)
        if len(names) < 2:
            raise InputError("it needs two campaigns that have results in the same unit")
        with open_to_read(self._database, verify=False) as opened, opened.reading() as connection:
            heads = campaigns.heads(connection, names)
        return self._page_at(tuple((name, heads.get(name)) for name in names), root)

    def _page(self, versions: tuple[tuple[str, object], ...], root: str) -> str:
        return render_comparison(
            self._database,
            [name for name, _ in versions],
            link=lambda name: f"{root}/{url('campaigns', name)}",
            links=[("All campaigns", f"{root}/{url('campaigns')}")],
            progress=self._note_progress,
        )

    def _note_progress(self, done: int, total: int) -> None:
        self.progress = 100 * done // total
