"""The addresses of the live pages, and of the panels that keep them current."""

from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from ....common.text import excerpt
from ...campaigns import Campaigns
from ..layout import page
from ..lookups import Lookups
from ..programs.api import as_json
from ..urls import url
from .campaign_list import CampaignList
from .pages import Pages
from .panel import PLOTS, Panel, changes


class Site:
    def __init__(
        self, campaigns: Campaigns, lookups: Lookups, pages: Pages, campaign_list: CampaignList
    ) -> None:
        self._campaigns, self._lookups = campaigns, lookups
        self._pages, self._list = pages, campaign_list

    def routes(self) -> list[Route]:
        return [
            Route("/", self.home),
            Route("/campaigns", self.list_page),
            Route("/campaigns/{name}", self.campaign_page),
            Route("/stations/{name}", self.station_page),
            Route("/panels", self.list_changes),
            Route("/panels/{name}", self.campaign_changes),
            Route("/panels/stations/{name}", self.station_changes),
        ]

    async def home(self, request: Request) -> Response:
        names = self._campaigns.settings.campaigns
        if len(names) == 1:
            return await self._campaign_page(request, next(iter(names)))
        return await self.list_page(request)

    async def list_page(self, request: Request) -> Response:
        return self._list_page(request, _start(request))

    async def campaign_page(self, request: Request) -> Response:
        return await self._campaign_page(request, await self._lookups.named_in(request))

    async def station_page(self, request: Request) -> Response:
        name = request.path_params["name"]
        if name not in self._campaigns.configured.stations:
            raise HTTPException(404, f"there is no station {excerpt(name)}")
        panels = await self._pages.of_station(name)
        return _live_page(request, "campaign.html", name, url("panels", "stations", name), panels)

    async def list_changes(self, request: Request) -> Response:
        return self._changes(request, [self._pages.alerts(), *self._list.panels(_start(request))])

    async def campaign_changes(self, request: Request) -> Response:
        """Even for an unknown campaign: an open page must learn that its own is gone."""
        return self._changes(request, await self._pages.of_campaign(request.path_params["name"]))

    async def station_changes(self, request: Request) -> Response:
        return self._changes(request, await self._pages.of_station(request.path_params["name"]))

    async def refusal(self, request: Request, error: Exception) -> Response:
        """A person gets the reason above the list, and a program gets JSON."""
        assert isinstance(error, HTTPException)
        if (
            request.scope["path"].startswith(f"{request.scope['root_path']}/api")
            or error.status_code == 405
        ):
            response = as_json({"error": error.detail}, error.status_code)
        else:
            response = self._list_page(request, 0, f"{error.detail[:1].upper()}{error.detail[1:]}.")
            response.status_code = error.status_code
        response.headers.update(error.headers or {})
        return response

    def _list_page(self, request: Request, start: int, refusal: str | None = None) -> Response:
        poll_address = url("panels", anchor=None, **{"from": start})
        panels = [self._pages.alerts(), *self._list.panels(start)]
        return _live_page(request, "list.html", "Campaigns", poll_address, panels, refusal)

    async def _campaign_page(self, request: Request, name: str) -> Response:
        panels = await self._pages.of_campaign(name)
        return _live_page(request, "campaign.html", name, url("panels", name), panels)

    def _changes(self, request: Request, panels: list[Panel]) -> Response:
        if not self._campaigns.confirmed_at:  # it is starting, and knows less than the browser does
            panels = [self._pages.alerts()]
        return HTMLResponse(changes(panels, request.query_params.get("have", "").split("-")))


def _live_page(
    request: Request,
    template: str,
    title: str,
    poll_address: str,
    panels: list[Panel],
    refusal: str | None = None,
) -> Response:
    return page(
        request,
        template,
        title=title,
        poll_address=poll_address,
        panels={panel.name: Markup(panel.html) for panel in panels},
        plots=PLOTS,
        refusal=refusal,
    )


def _start(request: Request) -> int:
    text = request.query_params.get("from", "0")
    if not (text.isdecimal() and len(text) < 10):
        raise HTTPException(400, f"from must be a whole number, not {excerpt(text)}")
    return int(text)
