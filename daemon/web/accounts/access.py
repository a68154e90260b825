"""Who may use which route. Every route that needs a login or takes a form is made here."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ....common.errors import InputError, ServiceError
from ....storage import users
from ....storage.connection.database import Database
from ....storage.users import Role
from ..responses import as_json, message, redirect
from ..serving.exposure import Exposure
from ..urls import url
from .csrf import csrf_form
from .visit import Visit

Handler = Callable[[Visit], Response]
Endpoint = Callable[[Request], Awaitable[Response]]

_PATIENCE = 1.0
"""Seconds that a page which anyone may read waits to learn who is reading it."""
_NOT_PRIVATE = (
    "Passwords are not taken here, because others on the network could read them. Use the "
    "page's https address, or a browser on the daemon's own computer. To make an https address, "
    "set cert_file and key_file, or public_url, under [web]."
)


class Access:
    def __init__(self, database: Database, exposure: Exposure) -> None:
        self._database, self._exposure = database, exposure
        # Apart, so that neither a locked database nor a run of guesses holds up the rest.
        self._reading = ThreadPoolExecutor(2, "page-read")
        self._writing = ThreadPoolExecutor(2, "page-write")
        self._logging_in = ThreadPoolExecutor(1, "page-login")

    def close(self) -> None:
        for threads in (self._reading, self._writing, self._logging_in):
            threads.shutdown(wait=False, cancel_futures=True)

    def for_readers(self, route: Route) -> Route:
        """Guard a route that only shows something. It needs a login if the page is private."""

        async def answer(request: Request) -> Response:
            if self._exposure.private:
                await self._identify(request)
                if request.state.user is None:
                    return _ask_for_login(request)
            elif _wants_page(request):
                await self._identify_if_quick(request)
            response: Response = await route.endpoint(request)
            return response

        return Route(route.path, _explaining(answer))

    def route(
        self,
        path: str,
        role: Role | None,
        handler: Handler,
        methods: Sequence[str] = ("GET", "POST"),
    ) -> Route:
        """A route for those who have a role. None is for the way in, which must be open to all."""

        async def answer(request: Request) -> Response:
            if not self._exposure.takes_passwords(request):
                return message(request, 403, "No login on this address", _NOT_PRIVATE)
            await self._identify(request)
            if refusal := role and _refusal(request, role):
                return refusal
            threads, posted = self._reading, None
            if request.method == "POST":
                threads = self._writing if role else self._logging_in
                posted = await request.form(max_files=0, max_fields=100)
                is_ours = self._exposure.is_from_own_page(request)
                if not (is_ours and csrf_form(request, posted).validate()):
                    return _foreign_form(request)
            visit = Visit(request, self._database, posted)
            return await asyncio.wrap_future(threads.submit(handler, visit))

        return Route(path, _explaining(answer), methods=methods)

    async def _identify(self, request: Request) -> None:
        """Set the request's `user`, and whether a login is offered to a visitor who is none."""
        if self._exposure.takes_passwords(request):
            found = self._reading.submit(self._look_up, request.session.get("login"))
            request.state.user, request.state.has_users = await asyncio.wrap_future(found)

    async def _identify_if_quick(self, request: Request) -> None:
        """The page must be able to say that the database is away."""
        try:
            await asyncio.wait_for(self._identify(request), _PATIENCE)
        except (TimeoutError, ServiceError, InputError):
            return

    def _look_up(self, token: str | None) -> tuple[users.User | None, bool]:
        with self._database.reading() as connection:
            login = users.find_login(connection, token) if token else None
            if not (token and login):
                return None, bool(users.all_users(connection))
        if login.is_due_for_renewal:
            self._writing.submit(self._renew, token)  # if this fails, the next request tries
        return login.user, True

    def _renew(self, token: str) -> None:
        with self._database.writing() as connection:
            users.renew_login(connection, token)


def _explaining(answer: Endpoint) -> Endpoint:
    """Answer in words when the database fails."""

    async def explained(request: Request) -> Response:
        request.state.user, request.state.has_users = None, False
        try:
            return await answer(request)
        except (ServiceError, InputError) as error:
            status = 503 if isinstance(error, ServiceError) else 400
            if request.method != "POST":
                raise HTTPException(status, str(error)) from None
            advice = "Go back, and see whether it was stored before you send it again."
            return message(request, status, "That did not go through", f"{error}.", advice)

    return explained


def _refusal(request: Request, role: Role) -> Response | None:
    user: users.User | None = request.state.user
    if user is None:
        return _ask_for_login(request)
    if user.has_role(role):
        return None
    words = f"Only an {role} may do that, and {user.name} is an {user.role}. Nothing was stored."
    return message(request, 403, "Ask an engineer", words)


def _ask_for_login(request: Request) -> Response:
    if request.method == "POST":
        words = "Nothing was stored. Log in, and send it again."
        return message(request, 401, "You are not logged in", words)
    if not _wants_page(request):
        return as_json({"error": "this needs a login"}, 401)
    path = quote(request.scope["path"].removeprefix(f"{request.scope['root_path']}/"))
    back = f"{path}?{request.url.query}" if request.url.query else path
    return redirect(request, url("login", next=back or None))


def _foreign_form(request: Request) -> Response:
    words = (
        "Nothing was stored. The form is from another site or from an earlier login, or this "
        "browser keeps no cookies. Go back, reload the page, and send it again."
    )
    return message(request, 403, "That form was refused", words)


def _wants_page(request: Request) -> bool:
    """Whether a person has opened this address, and not a script."""
    return "text/html" in request.headers.get("accept", "")
