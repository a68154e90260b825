"""What each address answers. All are read-only."""

import asyncio
from collections.abc import Awaitable, Callable

from markupsafe import Markup
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from ...campaign.messages import encode
from ...common.errors import ServiceError
from ...common.text import excerpt
from ..campaigns import Campaigns
from ..counters import Counters
from ..health import Health
from .metrics import StateCollector
from .page_cache import PageCache
from .pages import campaign_panels, list_panels
from .panel import TEMPLATES, Panel


def application(
    campaigns: Campaigns, health: Health, counters: Counters, page_cache: PageCache
) -> Starlette:
    site = _Site(campaigns, health, counters, page_cache)
    for name in ("page.html", "campaign.html", "list.html", "state_panels.html", "big.html"):
        TEMPLATES.get_template(name)  # compiled now, and not while a rig waits
    routes = {
        "/": site.home,
        "/campaigns": site.list_page,
        "/campaigns/{name}": site.campaign_page,
        "/panels": site.list_changes,
        "/panels/{name}": site.campaign_changes,
        "/page.css": _file("text/css", "base.css", "page.css"),
        "/page.js": _file("text/javascript", "page.js"),
        "/api/campaigns": site.campaigns,
        "/api/campaigns/{name}": site.analysis,
        "/metrics": site.metrics,
        "/healthz": site.health,
    }
    return Starlette(
        routes=[Route(path, answer, methods=["GET"]) for path, answer in routes.items()],
        exception_handlers={HTTPException: _refusal},
    )


class _Site:
    def __init__(
        self, campaigns: Campaigns, health: Health, counters: Counters, page_cache: PageCache
    ) -> None:
        self._campaigns, self._health = campaigns, health
        self._counters, self._page_cache = counters, page_cache

    async def home(self, request: Request) -> Response:
        names = self._campaigns.settings.campaigns
        if len(names) == 1:
            return await self._campaign_page(next(iter(names)))
        return await self.list_page(request)

    async def list_page(self, request: Request) -> Response:
        start = _start(request)
        panels = list_panels(self._campaigns, self._health, start)
        return self._page("list.html", "Campaigns", f"/panels?from={start}", panels)

    async def campaign_page(self, request: Request) -> Response:
        return await self._campaign_page(self._known(request))

    async def list_changes(self, request: Request) -> Response:
        return _changes(request, list_panels(self._campaigns, self._health, _start(request)))

    async def campaign_changes(self, request: Request) -> Response:
        """Even for an unknown campaign: an open page must learn that its own was removed."""
        name = request.path_params["name"]
        return _changes(
            request, await campaign_panels(self._campaigns, self._health, self._page_cache, name)
        )

    async def campaigns(self, _: Request) -> Response:
        return _json(
            [_facts(self._campaigns, name) for name in sorted(self._campaigns.settings.campaigns)]
        )

    async def analysis(self, request: Request) -> Response:
        try:
            analysis = await self._page_cache.analysis(self._known(request))
        except ServiceError as error:
            raise HTTPException(503, str(error)) from None
        return Response(analysis, media_type="application/json")

    async def metrics(self, request: Request) -> Response:
        write, media_type = choose_encoder(request.headers.get("accept", ""))
        # On a thread, since a thousand campaigns make ten thousand lines.
        text = await asyncio.to_thread(
            write, StateCollector(self._campaigns, self._health, self._counters)
        )
        return Response(text, headers={"Content-Type": media_type})

    async def health(self, _: Request) -> Response:
        found = self._health.faults()
        return _json(
            {"status": "failing" if found else "ok", "faults": found}, 503 if found else 200
        )

    async def _campaign_page(self, name: str) -> Response:
        panels = await campaign_panels(self._campaigns, self._health, self._page_cache, name)
        return self._page("campaign.html", name, f"/panels/{name}", panels)

    def _page(self, template: str, title: str, feed: str, panels: list[Panel]) -> Response:
        parts = {panel.name: Markup(panel.html) for panel in panels}
        page, daemon = TEMPLATES.get_template(template), self._campaigns.settings.name
        return HTMLResponse(page.render(title=title, feed=feed, daemon=daemon, panels=parts))

    def _known(self, request: Request) -> str:
        name: str = request.path_params["name"]
        if name not in self._campaigns.settings.campaigns:
            raise HTTPException(404, f"there is no campaign {excerpt(name)}; see /api/campaigns")
        return name


def _facts(campaigns: Campaigns, name: str) -> dict[str, object]:
    """A daemon that stands by does not know where the campaign stands."""
    rule, owned = campaigns.settings.campaigns[name].rule, campaigns.owned.get(name)
    return {
        "campaign": name,
        "state": owned.state.status if owned else "standby",
        "direction": rule.direction,
        "delta": rule.delta,
        "unit": rule.unit,
        "epoch": owned and owned.epoch,
        "sequence": owned and owned.state.sequence,
        "record": owned and owned.state.record,
        "target": owned and owned.state.next_target,
    }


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


def _json(value: object, status: int = 200) -> Response:
    return Response(encode(value), status, media_type="application/json")


async def _refusal(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    response = _json({"error": error.detail}, error.status_code)
    response.headers.update(error.headers or {})
    return response
