"""The addresses of what helper processes write on request: files, and comparisons."""

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from ....common.errors import InputError, ServiceError
from ....common.text import excerpt
from ....storage import summaries
from ....storage.campaign_filter import Filter
from ....storage.summaries import Summary
from ..helpers.comparisons import LATEST, Comparisons, ToCompare
from ..helpers.downloads import Downloads
from ..helpers.page_cache import PageCache
from ..lookups import Lookups
from ..responses import page, redirect
from ..search import Search
from ..serving.guard import DOCUMENT_HEADERS
from ..urls import url

MOST_COMPARED = 200
MOST_EXPORTED = 1000
"""Campaigns. More would keep the other downloads waiting for minutes."""


class Documents:
    def __init__(
        self,
        lookups: Lookups,
        page_cache: PageCache,
        downloads: Downloads,
        comparisons: Comparisons,
    ) -> None:
        self._lookups, self._page_cache = lookups, page_cache
        self._downloads, self._comparisons = downloads, comparisons

    def routes(self) -> list[Route]:
        return [
            Route("/campaigns/{name}/report.html", self.report),
            Route("/campaigns/{name}/results.csv", self.results),
            Route("/campaigns/{name}/analysis.json", self.analysis),
            Route("/export.csv", self.export),
            Route("/compare", self.compare_selection),
            Route("/compare/{name}", self.compare_alike),
        ]

    async def report(self, request: Request) -> Response:
        name = await self._lookups.named_in(request)
        return self._downloads.response(f"{name}.html", lambda helper, to: helper.report(name, to))

    async def results(self, request: Request) -> Response:
        name = await self._lookups.named_in(request)
        return self._downloads.response(f"{name}.csv", lambda helper, to: helper.results(name, to))

    async def analysis(self, request: Request) -> Response:
        name = await self._lookups.named_in(request)
        found = await self._page_cache.analysis(name, as_shown=True)
        return Response(found, media_type="application/json")

    async def export(self, request: Request) -> Response:
        """Export the ticked campaigns, or else all that the search finds."""
        names = [each.campaign for each in await self._selected(request, MOST_EXPORTED + 1)]
        if len(names) > MOST_EXPORTED:
            raise InputError(
                f"the page exports at most {MOST_EXPORTED:,} campaigns at a time; narrow the "
                "search, or use deltarec export --all"
            )
        return self._downloads.response(
            "campaigns.csv", lambda helper, to: helper.export(names, to)
        )

    async def compare_selection(self, request: Request) -> Response:
        """Compare the ticked campaigns, or else the latest that the search finds in one unit."""
        found = await self._selected(request, MOST_COMPARED + 1)
        if "campaign" not in request.query_params:
            tested = [each for each in found if each.state.results]
            alike = [it for it in tested if it.state.rule.is_comparable_with(tested[0].state.rule)]
            found = alike[:LATEST]
        if not 2 <= len(found) <= MOST_COMPARED:
            raise InputError(
                f"a comparison needs from 2 to {MOST_COMPARED} campaigns that have results in the "
                "same unit; tick those that you want"
            )
        names = [each.campaign for each in reversed(found)]
        if request.query_params.getlist("campaign") != names:
            # So that it stays the same comparison while it is made, whatever lots are begun.
            return redirect(request, url("compare", campaign=names))
        return await self._comparison(request, ToCompare(tuple(names)))

    async def compare_alike(self, request: Request) -> Response:
        name = await self._lookups.named_in(request)
        return await self._comparison(request, ToCompare((name,), with_alike=True))

    async def _selected(self, request: Request, most: int) -> list[Summary]:
        """The ticked campaigns, or else those that the search finds, the newest first."""
        wanted = Search.of(request.query_params).filter()
        if ticked := request.query_params.getlist("campaign"):
            wanted = Filter(names=[name for name in ticked if name.isprintable()])
        found = await self._lookups.read(
            lambda connection: summaries.page(connection, wanted, most)
        )
        if not found:
            raise HTTPException(404, "no campaign fits that selection")
        if len(found) < most and (unknown := set(ticked) - {each.campaign for each in found}):
            raise HTTPException(404, f"there is no campaign {excerpt(min(unknown))}")
        return found

    async def _comparison(self, request: Request, selection: ToCompare) -> Response:
        try:
            found = await self._comparisons.page(selection, request.scope["root_path"])
        except ServiceError as error:
            raise HTTPException(503, f"the comparison cannot be made: {error}") from None
        if isinstance(found, str):
            return HTMLResponse(found, headers=DOCUMENT_HEADERS)
        response = page(
            request, "comparing.html", 202, selection=selection, progress=found, latest=LATEST
        )
        response.headers["Refresh"] = "1"
        return response
