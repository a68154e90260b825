"""Beginning a lot on the page, and moving a station to one."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry, Sizes
from deltarec.campaign.payloads.rig_format import RigFormat
from deltarec.campaign.rule import Rule
from deltarec.config.settings import CampaignSettings
from deltarec.daemon.web.forms.settings_form import SettingsForm
from deltarec.rig import Rig
from deltarec.storage import campaigns
from deltarec.storage.connection.opening import open_to_read
from support.daemon import enter, sql
from support.visitor import Visitor, add_users, with_page

pytestmark = pytest.mark.xdist_group("lots")

PRESS = """
[stations.press]
first_campaign = "first"
defaults = { delta = 50, unit = "MPa", max_stress = 900 }
"""


def settings_of(daemon, name):
    with open_to_read(daemon.database, verify=False) as opened, opened.reading() as connection:
        stored = campaigns.find(connection, name)
    return stored and stored.settings


def test_a_name_and_a_stress_begin_a_lot_once(daemon, operator):
    form = operator.get("/new")
    for _ in range(2):  # a double click
        bench = operator.send(form, name="plain", stress="350")
        assert bench.path == "/campaigns/plain/bench"
    rule = Rule(Decimal(70), unit="MPa", require=Requirement(Decimal(350)))
    assert settings_of(daemon, "plain") == CampaignSettings(rule)
    assert sql(daemon.database, "SELECT kind, author FROM log WHERE campaign = 'plain'") == [
        ("begin", "operator-1")
    ]
    assert "Campaign begun" in operator.get("/campaigns/plain/entries").text
    assert "give this one another name" in operator.send(form, name="plain", stress="400").text
    operator.send(bench, number="500", outcome="broke")
    assert operator.send(form, name="plain", stress="350").status == 422


def test_the_form_has_a_field_for_every_setting_of_the_rule():
    parts = {*Rule.__struct_fields__, *Requirement.__struct_fields__, *Sizes.__struct_fields__}
    assert parts - set(SettingsForm().data) == {"require", "geometry", "plausible", "scale"}


def test_a_copy_has_every_setting_but_the_topic(daemon, operator, make_lot):
    lot = make_lot(
        require=Requirement(*map(Decimal, (350, "0.995", "0.9")), 45, True, Decimal("7.5")),
        geometry=Geometry("three-point", Sizes(span=Decimal(40), width=Decimal("4.5"))),
        plausible=(Decimal(0), Decimal(1250)),
        exclude_modes=("grip", "edge, chipped"),
        max_stress=Decimal(900),
        tolerance=Decimal(0),
        see_weakest=2,
        scale=Decimal(1000),
    )
    details = {"supplier": "North: works 2", "a: b": "two\nlines"}
    lot.sync(replace(lot.settings, fit="lognormal", metadata=details, rig_format=RigFormat("own")))
    operator.send(operator.get(f"/new?like={lot.name}"), name="copy")
    assert settings_of(daemon, "copy") == replace(lot.settings, rig_format=RigFormat())


def test_a_margin_that_was_left_out_follows_a_new_stress(daemon, operator):
    operator.send(operator.get("/new"), name="at-350", stress="350", metadata="heat: 7\nbatch:")
    operator.send(operator.get("/new?like=at-350"), name="at-400", stress="400")
    copied = settings_of(daemon, "at-400")
    assert (copied.rule.delta, copied.metadata) == (80, {"heat": "7"})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"name": "lot 8"}, "must start with a letter or digit"),
        ({"stress": ""}, "Give this, or a required stress"),
        ({"stress": "", "delta": "50", "min_shape": "8"}, "Give the stress"),
        ({"survive": "0.99"}, "Give a percentage"),
        ({"specimens": "45"}, "the least is 299"),
        ({"specimens": "4.5"}, "Give a whole number"),
        ({"max_stress": "300"}, "could never reach it"),
        ({"lowest": "100"}, "Give both ends"),
        ({"metadata": "North"}, "a name, a colon and its text"),
    ],
)
def test_a_mistake_is_named_and_the_form_kept(daemon, operator, fields, words):
    fields = {"name": "refused", "stress": "350"} | fields
    page = operator.send(operator.get("/new"), **fields)
    assert (page.status, words in page.text) == (422, True), page.text
    assert (page.fields["name"], settings_of(daemon, "refused")) == (fields["name"], None)


def test_the_form_says_what_so_many_specimens_can_show(operator):
    def outlook(**fields):
        return operator.request("POST", "/new/outlook", form.fields | fields).text

    form = operator.get("/new")
    assert outlook() == outlook(stress="x") == outlook(stress="350", survive="") == ""
    assert "at least 373 specimens" in outlook(stress="350")
    assert "they show that 93.5% do" in outlook(stress="350", specimens="45")
    assert "can show it with 45" in outlook(stress="350", specimens="45", min_shape="8")


def test_a_station_is_given_new_lots_and_moved_back(broker, make_daemon, peer):
    daemon = with_page(make_daemon, PRESS, url=broker.url)
    add_users(daemon.database)
    operator = Visitor(daemon.start().port, "operator-1")
    stale = operator.get("/stations/press/move")
    operator.send(operator.get("/new?station=press"), name="usual", close_last="y")
    assert settings_of(daemon, "usual").defaults_of == "press"
    operator.send(operator.get("/new?station=press"), name="wider", delta="80")
    peer.latest("wider/target")
    with Rig("wider", broker.url) as rig:
        assert rig.report("A-1", 500, True).target == 580
    engineer = Visitor(daemon.port, "engineer-1")
    engineer.send(engineer.send(engineer.get("/campaigns/wider/settings"), delta="90", reason="x"))
    peer.latest("wider/target", target=590)

    assert "has just moved" in operator.send(stale, campaign="usual", close_last="y").text
    form = operator.get("/stations/press/move")
    assert "There is no lot" in operator.send(form, campaign="usal").text
    operator.send(form, campaign="usual")
    assert sql(daemon.database, "SELECT campaign FROM feeds") == [("usual",)]
    closed = sql(daemon.database, "SELECT campaign, author FROM log WHERE kind = 'close'")
    assert closed == [("first", "operator-1")]

    operator.send(operator.get("/new?station=press"), name="beyond", max_stress="1500")
    peer.latest("beyond/target")
    assert "1500" not in operator.get("/campaigns?q=beyond").text
    bench = operator.get("/campaigns/beyond/bench")
    assert "up to 900 MPa" in bench.text
    assert "Specimen 1 survived 900 MPa" in operator.send(bench, outcome="survived").text
    assert "survived 900 MPa" in enter(daemon.database, ["s"], "--campaign", "beyond").out
