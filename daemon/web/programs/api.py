"""What programs ask for: JSON, metrics and health. These routes are public, and never change."""

import asyncio
from collections.abc import Mapping

from prometheus_client.exposition import choose_encoder
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ....campaign.payloads.messages import encode
from ....common.text import excerpt
from ...activity import Activity
from ...campaigns import Campaigns
from ...counters import Counters
from ...health import Health
from ..helpers.page_cache import PageCache
from ..lookups import Lookups
from .metrics import StateCollector


class Api:
    def __init__(
        self,
        campaigns: Campaigns,
        health: Health,
        counters: Counters,
        activity: Mapping[str, Activity],
        lookups: Lookups,
        page_cache: PageCache,
    ) -> None:
        self._campaigns, self._health, self._activity = campaigns, health, activity
        self._counters, self._lookups, self._page_cache = counters, lookups, page_cache

    def routes(self) -> list[Route]:
        return [
            Route("/api/campaigns", self._list),
            Route("/api/campaigns/{name}", self._analysis),
            Route("/metrics", self._metrics),
            Route("/healthz", self._healthz),
        ]

    async def _list(self, _: Request) -> Response:
        return as_json([self._facts(name) for name in sorted(self._campaigns.settings.campaigns)])

    async def _analysis(self, request: Request) -> Response:
        name = request.path_params["name"]
        if not await self._lookups.exists(name):
            raise HTTPException(404, f"there is no campaign {excerpt(name)}; see /api/campaigns")
        return Response(await self._page_cache.analysis(name), media_type="application/json")

    async def _metrics(self, request: Request) -> Response:
        write, media_type = choose_encoder(request.headers.get("accept", ""))
        collector = StateCollector(self._campaigns, self._health, self._counters)
        # On a thread, since a thousand campaigns make ten thousand lines.
        text = await asyncio.to_thread(write, collector)
        return Response(text, headers={"Content-Type": media_type})

    async def _healthz(self, _: Request) -> Response:
        faults = self._health.faults()
        answer = {"status": "failing" if faults else "ok", "faults": faults}
        return as_json(answer, 503 if faults else 200)

    def _facts(self, name: str) -> dict[str, object]:
        """A daemon that stands by does not know the campaign's state."""
        campaigns = self._campaigns
        rule, owned = campaigns.settings.campaigns[name].rule, campaigns.owned.get(name)
        state = owned and owned.state
        return {
            "campaign": name,
            "state": state.status if state else "standby",
            "direction": rule.direction,
            "delta": rule.delta,
            "unit": rule.unit,
            "epoch": owned and owned.epoch,
            "sequence": state and state.sequence,
            "record": state and state.record,
            "target": state and state.next_target,
            "decision": state and state.decision and state.decision.state,
            "assumes": state and state.decision and state.decision.requirement.assumes,
            "held": state and state.held,
            "last_result_at": owned and owned.last_result_at,
            "warnings": owned and self._activity.get(name, Activity()).codes,
        }


def as_json(value: object, status: int = 200) -> Response:
    return Response(encode(value), status, media_type="application/json")
