"""The bench: it shows the number to dial, and takes one result after another.

The number on the screen never changes by itself. If the target moves, the page says so, and
"Survived" still records the one that the person saw.
"""

from contextlib import suppress
from typing import Literal

from markupsafe import Markup
from sqlalchemy import Connection
from starlette.responses import Response
from starlette.routing import Route

from ....campaign.holding import describe
from ....campaign.state import CampaignState
from ....campaign.state_text import decision_sentences, target_sentence
from ....common.decimals import plain
from ....common.errors import InputError
from ....common.text import excerpt
from ....intake import typed
from ....intake.standing import standing
from ....intake.typed_line import DECIMAL_COMMA
from ....storage import campaigns
from ..accounts.access import Access
from ..accounts.visit import Visit
from ..urls import url
from ..views.panel import Panel, changed_panels, render
from .entry_form import Entered, EntryForm
from .fields import with_remedy
from .reading import (
    current_state,
    fingerprint,
    latest_results,
    stored_campaign,
    undoable,
    warnings_of,
)

Stage = Literal["testing", "stopped", "closed"]

_PANELS = "forms/bench_panels.html"
_NEWS_OF_STAGE: dict[Stage, str] = {
    "testing": "Testing goes on.",
    "stopped": "Testing can stop: see the decision.",
    "closed": "The campaign has been closed.",
}


def routes(access: Access) -> list[Route]:
    return [
        access.route("/campaigns/{name}/bench", "operator", lambda it: _Bench(it).answer()),
        access.route(
            "/campaigns/{name}/bench/panels", "operator", lambda it: _Bench(it).changes(), ["GET"]
        ),
    ]


class _Bench:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._campaign = visit, visit.request.path_params["name"]
        self._state = current_state(visit.database, self._campaign)
        with visit.database.reading() as connection:
            self._to_show = typed.state_to_show(connection, self._campaign, self._state)
        self._query = visit.request.query_params

    def answer(self) -> Response:
        posted = self._visit.posted
        form = EntryForm(self._to_show, posted)
        if not (posted and posted.get("outcome")):  # or only new sizes, or a "no" to a query
            return self._page(form)
        try:
            entered = form.entered(broke=posted["outcome"] != "survived")
            with self._visit.database.writing() as connection:
                outcome = self._store(connection, form, entered, str(posted.get("confirmed")))
        except InputError as error:
            return self._page(form, 422, problem=f"Not stored. {with_remedy(error)}")
        if isinstance(outcome, str):
            return self._visit.go_to(outcome)
        confirmed = " ".join(fingerprint(doubt, entered.result) for doubt in outcome)
        return self._page(form, doubts=outcome, result=entered.result, confirmed=confirmed)

    def changes(self) -> Response:
        panels = self._panels(self._query.get("target", ""), self._query.get("stage", ""))
        return changed_panels(self._visit.request, panels)

    def _store(
        self, connection: Connection, form: EntryForm, entered: Entered, confirmed: str
    ) -> str | list[str]:
        """Store a result and return the address to go to, or return the doubts to be confirmed."""
        campaign, result, state = self._campaign, entered.result, self._state
        campaigns.lock(connection, [campaign])
        key, doubts = str(form.key.data), [DECIMAL_COMMA] if entered.may_be_thousands else []
        while earlier := typed.stored_with_key(connection, campaign, key):
            assert earlier.result is not None
            if typed.is_typed_as(earlier.result, result):
                return url("campaigns", campaign, "bench", stored=earlier.sequence, again=1)
            doubts.append(
                f"This form has stored specimen {excerpt(earlier.result.specimen)} already, which "
                f"{describe(earlier.result, state.rule)}. This would be another specimen."
            )
            key = fingerprint(key, result)
        doubts += typed.likely_slips(connection, campaign, result, entered.shown, state)
        if any(fingerprint(doubt, result) not in confirmed for doubt in doubts):
            return doubts
        by = self._visit.user.name
        added = typed.add_typed(connection, campaign, result, entered.text, by, state, key)
        again = 1 if added.duplicate else None
        return url("campaigns", campaign, "bench", stored=added.entry.sequence, again=again)

    def _page(self, form: EntryForm, status: int = 200, **context: object) -> Response:
        stage = "testing" if form.is_posted else _stage(self._state)
        target, stored = form.target.data, None
        with suppress(ValueError), self._visit.database.reading() as connection:
            stored = standing(connection, self._campaign, int(self._query.get("stored", "")))
        return self._visit.page(
            "bench",
            status,
            **{"problem": None, "doubts": (), **context},
            campaign=self._campaign,
            state=self._state,
            form=form,
            dial=form.show_dial(),
            is_done=stage == "closed" or (stage == "stopped" and "more" not in self._query),
            stored=stored,
            again="again" in self._query,
            panels={panel.name: Markup(panel.html) for panel in self._panels(target, stage)},
            poll_address=url(
                "campaigns", self._campaign, "bench", "panels", target=target, stage=stage
            ),
        )

    def _panels(self, shown_target: str, shown_stage: str) -> list[Panel]:
        campaign, state = self._campaign, self._state
        with self._visit.database.reading() as connection:
            latest = latest_results(connection, stored_campaign(connection, campaign))
        own = undoable(latest, state, self._visit.user.name)
        return [
            render(_PANELS, "news", campaign, _news(self._to_show, shown_target, shown_stage)),
            render(_PANELS, "standing", state, decision_sentences(state), warnings_of(state)),
            render(_PANELS, "latest", campaign, state, latest, own),
        ]


def _stage(state: CampaignState) -> Stage:
    if state.closed:
        return "closed"
    return "stopped" if state.decision and not state.decision.more else "testing"


def _news(state: CampaignState, shown_target: str, shown_stage: str) -> str | None:
    """What has changed since the page was shown, if that bears on the next specimen."""
    if (stage := _stage(state)) != shown_stage:
        return _NEWS_OF_STAGE[stage]
    target = "" if state.next_target is None else plain(state.next_target)
    return None if target == shown_target else f"The target has changed. {target_sentence(state)}"
