"""The addresses of the live pages, and of the panels that keep them current."""

from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ....campaign.state_text import as_sentence
from ....common.text import excerpt
from ...campaigns import Campaigns
from ..helpers.comparisons import LATEST
from ..lookups import Lookups
from ..responses import as_json, message, page
from ..search import Search
from ..urls import url
from .pages import Pages
from .panel import PLOTS, Panel, changed_panels
from .register import Register


class Site:
    def __init__(
        self, campaigns: Campaigns, lookups: Lookups, pages: Pages, register: Register
    ) -> None:
        self._campaigns, self._lookups = campaigns, lookups
        self._pages, self._register = pages, register

    def routes(self) -> list[Route]:
        return [
            Route("/", self.home),
            Route("/campaigns", self.register_page),
            Route("/campaigns/{name}", self.campaign_page),
            Route("/stations/{name}", self.station_page),
            Route("/panels", self.register_changes),
            Route("/panels/{name}", self.campaign_changes),
            Route("/panels/stations/{name}", self.station_changes),
        ]

    async def home(self, request: Request) -> Response:
        names = self._campaigns.settings.campaigns
        if len(names) == 1:
            return await self._campaign_page(request, next(iter(names)))
        return await self.register_page(request)

    async def register_page(self, request: Request) -> Response:
        return await self._register_page(request, Search.of(request.query_params))

    async def campaign_page(self, request: Request) -> Response:
        return await self._campaign_page(request, await self._lookups.named_in(request))

    async def station_page(self, request: Request) -> Response:
        name = request.path_params["name"]
        if name not in self._campaigns.configured.stations:
            raise HTTPException(404, f"there is no station {excerpt(name)}")
        panels = await self._pages.of_station(name)
        return _live_page(request, "campaign.html", name, url("panels", "stations", name), panels)

    async def register_changes(self, request: Request) -> Response:
        panels = await self._register.shared_panels(Search.of(request.query_params))
        return self._changes(request, [self._pages.alerts(), *panels])

    async def campaign_changes(self, request: Request) -> Response:
        """Even for an unknown campaign: an open page must learn that its own is gone."""
        return self._changes(request, await self._pages.of_campaign(request.path_params["name"]))

    async def station_changes(self, request: Request) -> Response:
        return self._changes(request, await self._pages.of_station(request.path_params["name"]))

    async def refusal(self, request: Request, error: Exception) -> Response:
        """A person gets the reason above the register, and a program gets JSON."""
        assert isinstance(error, HTTPException)
        web, reason = self._campaigns.settings.web, as_sentence(error.detail)
        is_for_programs = request.scope["path"].startswith(f"{request.scope['root_path']}/api")
        if is_for_programs or error.status_code == 405:
            response = as_json({"error": error.detail}, error.status_code)
        elif web and web.private and not getattr(request.state, "user", None):
            # An address with no route has passed no check of the login.
            response = message(request, error.status_code, reason)
        else:
            response = await self._register_page(request, Search(), reason)
            response.status_code = error.status_code
        response.headers.update(error.headers or {})
        return response

    async def _register_page(
        self, request: Request, search: Search, refusal: str | None = None
    ) -> Response:
        poll_address = url("panels", anchor=None, after=search.after, **search.query())
        panels = [self._pages.alerts(), *await self._register.panels(search)]
        context = {"search": search, "refusal": refusal, "latest": LATEST}
        return _live_page(request, "register.html", "Campaigns", poll_address, panels, **context)

    async def _campaign_page(self, request: Request, name: str) -> Response:
        panels = await self._pages.of_campaign(name)
        return _live_page(request, "campaign.html", name, url("panels", name), panels)

    def _changes(self, request: Request, panels: list[Panel]) -> Response:
        if not self._campaigns.confirmed_at:  # it is starting, and knows less than the browser does
            panels = [self._pages.alerts()]
        return changed_panels(request, panels)


def _live_page(
    request: Request,
    template: str,
    title: str,
    poll_address: str,
    panels: list[Panel],
    **context: object,
) -> Response:
    return page(
        request,
        template,
        200,
        title=title,
        poll_address=poll_address,
        panels={panel.name: Markup(panel.html) for panel in panels},
        plots=PLOTS,
        **context,
    )
