"""The desk: a campaign's results, and the steps by which any action on them is taken.

An amendment is previewed by making it in a transaction that is then rolled back. Its confirmation
makes it again, and is kept only if the subject and the effect are still those that were shown.
"""

from functools import partial

from sqlalchemy import Connection
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Route

from ....campaign.state import CampaignState
from ....campaign.state_text import decision_sentences
from ....common.errors import InputError
from ....intake.standing import standing, standings, unsettled_results
from ....storage import campaigns, rejects
from ....storage.states import campaign_state
from ....studies.history import Event, history
from ..accounts.access import Access
from ..accounts.visit import Visit
from .action import Action, Subject
from .campaign_actions import ON_A_CAMPAIGN, DismissRejects
from .effect import Effect
from .fields import with_remedy
from .reading import (
    current_state,
    fingerprint,
    latest_results,
    stored_campaign,
    undoable,
    warnings_of,
)
from .result_actions import ON_A_RESULT

PAGE_LENGTH = 100
"""Entries on one page of a campaign's results, and items in any other list here."""

_CAMPAIGN, _RESULT = "/campaigns/{name}", "/campaigns/{name}/entries/{entry:int}"
_CHANGED = "Nothing was stored, because this has changed since you looked. Check it again."
_NOT_OFFERED = "Nothing was stored. As things stand now, that cannot be done."


class _OvertakenError(Exception):
    """Someone else changed the subject while this request waited for the campaign's lock."""


def routes(access: Access) -> list[Route]:
    actions = [(_CAMPAIGN, each) for each in ON_A_CAMPAIGN] + [
        (_RESULT, each) for each in ON_A_RESULT
    ]
    return [
        access.route(f"{_CAMPAIGN}/entries", "operator", _results_page, ["GET"]),
        access.route(_RESULT, "operator", _result_page, ["GET"]),
        *(access.route(f"{at}/{it.name}", it.role, partial(_act, it)) for at, it in actions),
    ]


def _results_page(visit: Visit) -> Response:
    subject = _look_up(visit)
    with visit.database.reading() as connection:
        name, last = subject.stored.name, subject.stored.sequence
        asked = visit.request.query_params.get("upto", "")
        upto = min(int(asked), last) if asked.isdecimal() and len(asked) < 20 else last
        return visit.page(
            "results",
            **_about(connection, visit, subject),
            held=unsettled_results(connection, name)[:PAGE_LENGTH] if subject.state.held else [],
            results=standings(connection, name, max(0, upto - PAGE_LENGTH), upto)[::-1],
            older=upto - PAGE_LENGTH if upto > PAGE_LENGTH else None,
            newer=upto + PAGE_LENGTH if upto < last else None,
        )


def _result_page(visit: Visit) -> Response:
    subject = _look_up(visit)
    with visit.database.reading() as connection:
        return visit.page("result", **_about(connection, visit, subject))


def _act(kind: type[Action], visit: Visit) -> Response:
    """Show an action's form, or its preview, or take it."""
    posted, problem, effect, status = visit.posted, None, None, 200
    subject = _look_up(visit)
    action = kind(subject, visit.user.name, posted)
    if not kind.is_offered(subject):
        with visit.database.reading() as connection:
            return visit.page("result", 409, **_about(connection, visit, subject, _NOT_OFFERED))
    if posted is not None and posted.get("seen") != fingerprint(action.depends_on()):
        problem, status = _CHANGED, 409
        action = kind(subject, visit.user.name)  # the old form could write the change away
        if "reason" in action.form:
            action.form["reason"].data = posted.get("reason")
    elif _is_filled_in(action, visit):
        try:
            effect = _attempt(action, visit)
        except _OvertakenError:
            return _act(kind, visit)  # which now finds the change, and shows it
        except InputError as error:
            problem, status = with_remedy(error), 422
        else:
            if effect is None:
                return visit.go_to(action.next_address())
            if posted and "previewed" in posted:
                problem, status = _CHANGED, 409
    with visit.database.reading() as connection:
        name, shows_rejects = subject.stored.name, kind is DismissRejects
        return visit.page(
            kind.template,
            422 if action.form.errors else status,
            **_about(connection, visit, subject, problem),
            action=action,
            effect=effect,
            seen=fingerprint(action.depends_on()),
            rejects=rejects.kept(connection, name, PAGE_LENGTH)[::-1] if shows_rejects else [],
        )


def _is_filled_in(action: Action, visit: Visit) -> bool:
    if visit.posted is None:
        return action.is_previewed and not action.fields()
    return "edit" not in visit.posted and action.is_valid()


def _attempt(action: Action, visit: Visit) -> Effect | None:
    """Take an action. Unless it is confirmed as it turns out, undo it and return its effect."""
    with visit.database.writing() as connection:
        campaigns.lock(connection, [action.subject.stored.name])
        before = _subject(connection, visit, action.subject.state)
        current = type(action)(before, visit.user.name)
        if not current.is_offered(before) or current.depends_on() != action.depends_on():
            raise _OvertakenError
        action.do(connection)
        if not action.is_previewed:
            return None
        effect = Effect.of(before, _subject(connection, visit, action.last_known_state))
        if visit.posted and visit.posted.get("previewed") == effect.fingerprint:
            return None
        connection.rollback()
        return effect


def _look_up(visit: Visit) -> Subject:
    state = current_state(visit.database, visit.request.path_params["name"])
    with visit.database.reading() as connection:
        return _subject(connection, visit, state)


def _subject(connection: Connection, visit: Visit, earlier: CampaignState) -> Subject:
    """What the address names, as it stands in this transaction."""
    named = visit.request.path_params
    stored = stored_campaign(connection, named["name"])
    state = campaign_state(connection, stored, earlier)
    if "entry" not in named:
        return Subject(stored, state)
    if (found := standing(connection, stored.name, named["entry"])) is None:
        raise HTTPException(404, f"campaign {stored.name} has no result at that entry")
    own = undoable(latest_results(connection, stored), state, visit.user.name)
    return Subject(stored, state, found, own == named["entry"])


def _about(
    connection: Connection, visit: Visit, subject: Subject, problem: str | None = None
) -> dict[str, object]:
    """What every page of the desk shows of its subject."""
    events = history(connection, subject.stored, whole=False)
    trail = [event for event in events if _concerns(event, subject.sequence)]
    offered = ON_A_RESULT if subject.standing else ON_A_CAMPAIGN
    return {
        "campaign": subject.stored.name,
        "subject": subject,
        "sentences": decision_sentences(subject.state),
        "warnings": warnings_of(subject.state),
        "trail": trail[::-1][:PAGE_LENGTH],
        "actions": [
            it for it in offered if visit.user.has_role(it.role) and it.is_offered(subject)
        ],
        "problem": problem,
    }


def _concerns(event: Event, result: int | None) -> bool:
    """Whether an event bears on the result at this entry. With none, all but results do."""
    return result in (event.subject, event.about) if result else event.kind != "result"
