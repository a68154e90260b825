"""The token that shows a form to come from our own page. WTForms makes and checks it."""

from starlette.datastructures import FormData
from starlette.requests import Request
from wtforms import Form


def csrf_form(request: Request, posted: FormData | None = None) -> Form:
    """A form that has only the field `csrf_token`. It lasts as long as the browser's cookie."""
    meta = {
        "csrf": True,
        "csrf_secret": request.app.state.secret.encode(),
        "csrf_context": request.session,
        "csrf_time_limit": None,
    }
    return Form(posted, meta=meta)
