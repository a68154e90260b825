"""Logging in and out."""

import math
import time

from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter
from starlette.responses import Response
from starlette.routing import Route
from wtforms import Form, PasswordField, StringField

from ....storage import users
from ...logs.events import LogEvents
from ..urls import url
from .access import Access
from .visit import Visit

GUESSES_AT_A_NAME = RateLimitItemPerMinute(5)
GUESSES_FROM_AN_ADDRESS = RateLimitItemPerMinute(30)


class LoginForm(Form):
    name = StringField(
        "Name",
        filters=[lambda name: (name or "").strip()],
        render_kw={"autocomplete": "username", "autocapitalize": "none", "required": True},
    )
    password = PasswordField(
        "Password", render_kw={"autocomplete": "current-password", "required": True}
    )


class Logins:
    """The routes for logging in and out, with a limit on wrong passwords.

    Passwords are checked one at a time, so no guess can slip past the count.
    """

    def __init__(self, log: LogEvents) -> None:
        self._log, self._guesses = log, MovingWindowRateLimiter(MemoryStorage())

    def routes(self, access: Access) -> list[Route]:
        return [
            access.route("/login", None, self._log_in),
            access.route("/logout", "operator", self._log_out, ["POST"]),
        ]

    def _log_in(self, visit: Visit) -> Response:
        form = LoginForm(visit.posted)
        if visit.posted is None:
            return visit.page("login", form=form, problem=None)
        name, client = form.name.data or "", visit.request.client
        address = client.host if client else ""
        counts = [
            (GUESSES_AT_A_NAME, name[: users.LONGEST_NAME + 1]),
            (GUESSES_FROM_AN_ADDRESS, address),
        ]
        if used_up := [each for each in counts if not self._guesses.test(*each)]:
            ends = max(self._guesses.get_window_stats(*each).reset_time for each in used_up)
            seconds = max(1, math.ceil(ends - time.time()))
            problem = f"Too many wrong passwords. Try again in {seconds} s."
            response = visit.page("login", 429, form=form, problem=problem)
            response.headers["Retry-After"] = str(seconds)
            return response
        if token := self._token(visit, name, form.password.data or "", address):
            visit.request.session.clear()  # and with it the token of the forms shown before
            visit.request.session["login"] = token
            return visit.go_to(_own_address(visit.request.query_params.get("next", "")))
        for each in counts:
            self._guesses.hit(*each)
        return visit.page("login", 401, form=form, problem="The name or the password is wrong.")

    def _token(self, visit: Visit, name: str, password: str, address: str) -> str | None:
        """Check the password and, if it fits, begin a login."""
        with visit.database.reading() as connection:
            stored = users.stored_hash(connection, name)
        if not (users.password_fits(stored, password) and stored):
            # A name that is no user's may be a password, typed into the wrong field.
            self._log.warning("login-failed", user=name if stored else None, client=address)
            return None
        with visit.database.writing() as connection:
            token = users.log_in(connection, name, stored)
        if token:
            self._log.info("logged-in", user=name, client=address)
        return token

    def _log_out(self, visit: Visit) -> Response:
        with visit.database.writing() as connection:
            users.log_out(connection, visit.request.session["login"])
        visit.request.session.clear()
        return visit.go_to(url("login"))


def _own_address(address: str) -> str:
    """Where to go after logging in. Whatever began with a slash could lead to another site."""
    return address if address[:1].isalpha() else url("campaigns")
