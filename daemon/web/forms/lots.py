"""Beginning a lot, and moving a station to one."""

from msgspec.structs import replace
from sqlalchemy import Connection
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route
from wtforms import BooleanField, Form, SelectField
from wtforms.fields.choices import SelectChoice
from wtforms.validators import DataRequired
from wtforms.widgets import HiddenInput

from ....campaign.default_delta import has_default_delta
from ....campaign.payloads.rig_format import RigFormat
from ....campaign.state_text import decision_sentences
from ....common.errors import InputError
from ....common.text import excerpt
from ....config.settings import CampaignSettings
from ....intake.begin import begin_campaign
from ....intake.stations.moves import move_station
from ....storage import campaigns, feeds
from ....storage.states import campaign_state
from ..accounts.access import Access
from ..accounts.visit import Visit
from ..urls import url
from ..views.panel import fill
from .fields import TextField, with_remedy
from .reading import stored_campaign
from .settings_form import SettingsForm, shown_values

OFFERED = 6
"""Earlier lots that a form offers by name."""

_CLOSE_LAST = "Close the lot that the station leaves"


class _NewLotForm(SettingsForm):
    name = TextField(
        "Name of the lot",
        [DataRequired("give it a name, such as lot-8")],
        description="Letters, digits, and - _ . It cannot be changed later.",
        render_kw={"autocapitalize": "none"},
    )
    station = SelectField("Tested on", default="")
    close_last = BooleanField(_CLOSE_LAST)


class _MoveForm(Form):
    leaves = TextField(widget=HiddenInput())
    """The lot that the station was shown to be on."""
    campaign = TextField("Lot", [DataRequired("name the lot")], render_kw={"list": "latest"})
    close_last = BooleanField(_CLOSE_LAST)


def routes(access: Access) -> list[Route]:
    return [
        access.route("/new", "operator", _new_lot),
        access.route("/new/outlook", "operator", _outlook, ["POST"]),
        access.route("/stations/{name}/move", "operator", _move),
    ]


def _new_lot(visit: Visit) -> Response:
    like, station = (visit.request.query_params.get(key) for key in ("like", "station"))
    with visit.database.reading() as connection:
        stations, latest = feeds.stations(connection), campaigns.latest(connection, OFFERED)
        base = _settings_to_copy(connection, like, station)
    form = _NewLotForm(visit.posted, data=_first_values(base) | {"station": station or ""})
    form.station.choices = [
        SelectChoice("", "No station: results are typed"),
        *(SelectChoice(name, f"{name}, now on {lot}") for name, lot in stations.items()),
    ]
    problem = None
    if visit.posted is not None and form.validate():
        try:
            return visit.go_to(_begin(visit, form, base))
        except InputError as error:
            problem = with_remedy(error)
    elif form.errors:
        problem = "The lot was not begun. Mend the fields that are marked."
    return visit.page(
        "new",
        422 if problem else 200,
        form=form,
        problem=problem,
        like=like,
        station=station,
        stations=stations,
        latest=latest,
    )


def _settings_to_copy(
    connection: Connection, like: str | None, station: str | None
) -> CampaignSettings | None:
    """The settings that a new lot starts from.

    They are those of the lot named in `like`, or else the station's defaults, or else those of the
    station's present lot.
    """
    if station is not None:
        present = _lot_of(connection, station)
        if like is None and (defaults := feeds.station_settings(connection, station).defaults):
            return defaults
        like = like or present
    if like is None:
        return None
    settings = stored_campaign(connection, like).settings
    rig_format = RigFormat(rig_unit=settings.rig_format.rig_unit)  # its topic is that lot's alone
    return replace(settings, rig_format=rig_format, defaults_of=None)


def _first_values(base: CampaignSettings | None) -> dict[str, object]:
    if base is None:
        return {}
    follows_the_stress = has_default_delta(base.rule, base.resolution)
    return shown_values(base) | ({"delta": None} if follows_the_stress else {})


def _begin(visit: Visit, form: _NewLotForm, base: CampaignSettings | None) -> str:
    """Begin the lot, and return the address at which work on it goes on."""
    name, station, by = form.name.data, form.station.data, visit.user.name
    settings = form.settings(base)
    if settings != base or settings.defaults_of != station:
        settings = replace(settings, defaults_of=None)  # or the defaults would take their place
    with visit.database.writing() as connection:
        begin_campaign(connection, name, settings, by)
        if not station:
            return url("campaigns", name, "bench")
        move_station(connection, station, name, by, close=form.close_last.data)
    return url("stations", station)


def _outlook(visit: Visit) -> Response:
    sentences = SettingsForm(visit.posted).outlook()
    return HTMLResponse(fill("forms/settings.html", "outlook", sentences))


def _move(visit: Visit) -> Response:
    station, problem = visit.request.path_params["name"], None
    form = _MoveForm(visit.posted)
    if visit.posted is not None and form.validate():
        try:
            _move_as_shown(visit, station, form)
            return visit.go_to(url("stations", station))
        except InputError as error:
            problem = with_remedy(error)
    with visit.database.reading() as connection:
        form.leaves.data = _lot_of(connection, station)
        state = campaign_state(connection, stored_campaign(connection, form.leaves.data))
        latest = campaigns.latest(connection, 5 * OFFERED)
    return visit.page(
        "move",
        422 if problem or form.errors else 200,
        form=form,
        problem=problem,
        station=station,
        state=state,
        sentences=decision_sentences(state),
        latest=latest,
    )


def _move_as_shown(visit: Visit, station: str, form: _MoveForm) -> None:
    """Move a station to a lot that exists, unless someone has moved it since the form was shown."""
    name, by = form.campaign.data, visit.user.name
    with visit.database.writing() as connection:
        if not (name.isprintable() and campaigns.find(connection, name)):
            raise InputError(f"there is no lot {excerpt(name)}; check its name, or begin it")
        move = move_station(connection, station, name, by, close=form.close_last.data)
        if move.left not in (None, form.leaves.data):
            raise InputError(f"someone has just moved the station to {move.left}; check again")


def _lot_of(connection: Connection, station: str) -> str:
    if (lot := feeds.stations(connection).get(station)) is None:
        raise HTTPException(404, f"there is no station {excerpt(station)}")
    return lot
