"""The addresses of what helper processes write on request: files, and comparisons."""

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from ....common.errors import ServiceError
from ..helpers.comparisons import LATEST, Comparisons, Selection
from ..helpers.downloads import Downloads
from ..helpers.page_cache import PageCache
from ..layout import page
from ..lookups import Lookups
from ..serving.guard import DOCUMENT_HEADERS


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

    async def compare_alike(self, request: Request) -> Response:
        name = await self._lookups.named_in(request)
        return await self._comparison(request, Selection((name,), with_alike=True))

    async def _comparison(self, request: Request, selection: Selection) -> Response:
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
