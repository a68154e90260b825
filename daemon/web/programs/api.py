"""What programs ask for: JSON, metrics and health. These routes are public, and never change."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from prometheus_client.exposition import choose_encoder
from sqlalchemy import Connection
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ....campaign.payloads.listing import listed_fields
from ....campaign.rule import Rule
from ....campaign.state import CampaignState
from ....common.errors import InputError, ServiceError
from ....common.text import excerpt
from ....storage import log
from ....storage.summaries import Summary
from ...activity import Activity
from ...campaigns import Campaigns
from ...counters import Counters
from ...health import Health
from ..helpers.page_cache import PageCache
from ..lookups import Lookups, needing_a_person
from ..responses import as_json
from ..search import Search
from ..urls import url
from .metrics import StateCollector

PAGE_LENGTH = 100
MOST_IN_METRICS = 1000
"""Campaigns beyond the settings that need a person."""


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
        self._in_need: list[Summary] = []

    def routes(self) -> list[Route]:
        return [
            Route("/api/campaigns", self._list),
            Route("/api/campaigns/{name}", self._analysis),
            Route("/metrics", self._metrics),
            Route("/healthz", self._healthz),
        ]

    async def _list(self, request: Request) -> Response:
        if request.query_params.get("all", "0") in ("0", "false"):
            return as_json([*map(self._of_settings, sorted(self._campaigns.settings.campaigns))])
        search = Search.of(request.query_params)

        def read(connection: Connection) -> tuple[list[dict[str, object]], str | None]:
            found, next_after = search.page(connection, PAGE_LENGTH)
            return [_of_summary(connection, each) for each in found], next_after

        listed, next_after = await self._lookups.read(read)
        response = as_json([each | self._of_daemon(str(each["campaign"])) for each in listed])
        if next_after:
            address = url(
                "api", "campaigns", anchor=None, all=1, after=next_after, **search.query()
            )
            response.headers["Link"] = f'<{request.scope["root_path"]}/{address}>; rel="next"'
        return response

    async def _analysis(self, request: Request) -> Response:
        name = request.path_params["name"]
        if not await self._lookups.exists(name):
            raise HTTPException(404, f"there is no campaign {excerpt(name)}; see /api/campaigns")
        return Response(await self._page_cache.analysis(name), media_type="application/json")

    async def _metrics(self, request: Request) -> Response:
        write, media_type = choose_encoder(request.headers.get("accept", ""))
        in_need = await self._needing_a_person()
        collector = StateCollector(self._campaigns, self._health, self._counters, in_need)
        # On a thread, since a thousand campaigns make ten thousand lines.
        text = await asyncio.to_thread(write, collector)
        return Response(text, headers={"Content-Type": media_type})

    async def _healthz(self, _: Request) -> Response:
        faults = self._health.faults()
        answer = {"status": "failing" if faults else "ok", "faults": faults}
        return as_json(answer, 503 if faults else 200)

    def _of_settings(self, name: str) -> dict[str, object]:
        """The fields of a campaign in the settings. A daemon that stands by has no state."""
        rule, owned = self._campaigns.settings.campaigns[name].rule, self._campaigns.owned.get(name)
        fields = _fields(name, rule, owned.state if owned else None)
        return fields | {"last_result_at": owned and owned.last_result_at} | self._of_daemon(name)

    def _of_daemon(self, name: str) -> dict[str, object]:
        """What only the daemon that runs a campaign knows."""
        if (owned := self._campaigns.owned.get(name)) is None:
            return {"epoch": None, "warnings": None}
        return {"epoch": owned.epoch, "warnings": self._activity.get(name, Activity()).codes}

    async def _needing_a_person(self) -> list[Summary]:
        """The campaigns beyond the settings that need a person.

        While the database is away, the last that were read are given, so that no alert ends.
        """
        if not self._health.database_fault():
            own = set(self._campaigns.settings.campaigns)
            with suppress(ServiceError, InputError):
                query = partial(needing_a_person, most=MOST_IN_METRICS, but_for=own)
                self._in_need = await self._lookups.read(query)
        return self._in_need


def _fields(name: str, rule: Rule, state: CampaignState | None) -> dict[str, object]:
    return listed_fields(name, rule, state) | {"held": state and state.held}


def _of_summary(connection: Connection, summary: Summary) -> dict[str, object]:
    return _fields(summary.campaign, summary.state.rule, summary.state) | {
        "last_result_at": log.last_result_at(connection, summary.campaign),
        "metadata": summary.metadata,
        "started_at": summary.started_at,
        "signed_by": summary.state.signed_by,
    }
