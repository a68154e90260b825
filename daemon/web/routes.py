"""What each address answers to a browser. All are read-only."""

from collections.abc import Awaitable, Callable

from markupsafe import Markup
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from ...common.text import excerpt
from ..campaigns import Campaigns
from .api import Api, as_json
from .downloads import Downloads
from .pages import Pages
from .panel import PLOTS, TEMPLATES, Panel

_ON_THE_EVENT_LOOP = ("page", "campaign", "list", "list_panels", "state_panels", "figures", "parts")


def application(campaigns: Campaigns, pages: Pages, downloads: Downloads, api: Api) -> Starlette:
    site = _Site(campaigns, pages, downloads)
    for name in _ON_THE_EVENT_LOOP:
        TEMPLATES.get_template(f"{name}.html")  # compiled now, and not while a rig waits
    routes = {
        "/": site.home,
        "/campaigns": site.list_page,
        "/campaigns/{name}": site.campaign_page,
        "/campaigns/{name}/report.html": site.report,
        "/campaigns/{name}/results.csv": site.results,
        "/compare/{name}": site.comparison,
        "/stations/{name}": site.station_page,
        "/panels": site.list_changes,
        "/panels/{name}": site.campaign_changes,
        "/panels/stations/{name}": site.station_changes,
        "/page.css": _file("text/css", "base.css", "page.css"),
        "/page.js": _file("text/javascript", "page.js"),
    }
    return Starlette(
        routes=[*(Route(path, answer) for path, answer in routes.items()), *api.routes()],
        exception_handlers={HTTPException: site.refusal},
    )


class _Site:
    def __init__(self, campaigns: Campaigns, pages: Pages, downloads: Downloads) -> None:
        self._campaigns, self._pages, self._downloads = campaigns, pages, downloads

    async def home(self, request: Request) -> Response:
        names = self._campaigns.settings.campaigns
        if len(names) == 1:
            return await self._campaign_page(next(iter(names)))
        return await self.list_page(request)

    async def list_page(self, request: Request) -> Response:
        return self._list_page(_start(request))

    async def campaign_page(self, request: Request) -> Response:
        return await self._campaign_page(self._known(request))

    async def station_page(self, request: Request) -> Response:
        name = request.path_params["name"]
        if name not in self._campaigns.configured.stations:
            raise HTTPException(404, f"there is no station {excerpt(name)}")
        panels = await self._pages.of_station(name)
        return self._page("campaign.html", name, f"/panels/stations/{name}", panels)

    async def list_changes(self, request: Request) -> Response:
        return _changes(request, self._pages.of_list(_start(request)))

    async def campaign_changes(self, request: Request) -> Response:
        """Even for an unknown campaign: an open page must learn that its own was removed."""
        return _changes(request, await self._pages.of_campaign(request.path_params["name"]))

    async def station_changes(self, request: Request) -> Response:
        return _changes(request, await self._pages.of_station(request.path_params["name"]))

    async def report(self, request: Request) -> Response:
        name = self._known(request)
        return self._downloads.response(f"{name}.html", lambda helper, to: helper.report(name, to))

    async def results(self, request: Request) -> Response:
        name = self._known(request)
        return self._downloads.response(f"{name}.csv", lambda helper, to: helper.results(name, to))

    async def comparison(self, request: Request) -> Response:
        name = self._known(request)
        return self._downloads.response(
            "comparison.html", lambda helper, to: helper.comparison(name, to), inline=True
        )

    async def refusal(self, request: Request, error: Exception) -> Response:
        """A person gets the reason above the list, and a program gets JSON."""
        assert isinstance(error, HTTPException)
        if request.url.path.startswith("/api") or error.status_code == 405:
            response = as_json({"error": error.detail}, error.status_code)
        else:
            response = self._list_page(0, f"{error.detail[:1].upper()}{error.detail[1:]}.")
            response.status_code = error.status_code
        response.headers.update(error.headers or {})
        return response

    def _list_page(self, start: int, refusal: str | None = None) -> Response:
        panels = self._pages.of_list(start)
        return self._page("list.html", "Campaigns", f"/panels?from={start}", panels, refusal)

    async def _campaign_page(self, name: str) -> Response:
        panels = await self._pages.of_campaign(name)
        return self._page("campaign.html", name, f"/panels/{name}", panels)

    def _page(
        self,
        template: str,
        title: str,
        poll_address: str,
        panels: list[Panel],
        refusal: str | None = None,
    ) -> Response:
        html = TEMPLATES.get_template(template).render(
            title=title,
            poll_address=poll_address,
            daemon=self._campaigns.settings.name,
            panels={panel.name: Markup(panel.html) for panel in panels},
            plots=PLOTS,
            refusal=refusal,
        )
        return HTMLResponse(html)

    def _known(self, request: Request) -> str:
        name: str = request.path_params["name"]
        if name not in self._campaigns.settings.campaigns:
            raise HTTPException(404, f"there is no campaign {excerpt(name)}")
        return name


def _changes(request: Request, panels: list[Panel]) -> Response:
    """The panels that the browser does not have yet."""
    had = request.query_params.get("have", "").split("-")
    return HTMLResponse("".join(panel.html for panel in panels if panel.tag not in had))


def _start(request: Request) -> int:
    text = request.query_params.get("from", "0")
    if not (text.isdecimal() and len(text) < 10):
        raise HTTPException(400, f"from must be a whole number, not {excerpt(text)}")
    return int(text)


def _file(media_type: str, *names: str) -> Callable[[Request], Awaitable[Response]]:
    assert TEMPLATES.loader is not None
    text = "\n".join(TEMPLATES.loader.get_source(TEMPLATES, name)[0] for name in names)

    async def answer(_: Request) -> Response:
        return Response(text, media_type=media_type)

    return answer
