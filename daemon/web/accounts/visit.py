"""One request to a page that works on the database."""

from dataclasses import dataclass

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from ....storage.connection.database import Database
from ....storage.users import User
from ..responses import page, redirect


@dataclass(frozen=True)
class Visit:
    """What a handler is given. Handlers run on a thread, so they may wait for the database."""

    request: Request
    database: Database
    posted: FormData | None
    """The form that was sent, known to come from our own page. None for a GET."""

    @property
    def user(self) -> User:
        """Who is logged in. Only a handler whose route needs a role may ask."""
        user: User = self.request.state.user
        return user

    def page(self, template: str, status: int = 200, /, **context: object) -> Response:
        return page(self.request, f"forms/{template}.html", status, **context)

    def go_to(self, address: str) -> Response:
        return redirect(self.request, address)
