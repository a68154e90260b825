"""What the bench stores, form by form, with no script to help."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry, Sizes
from support.lab import settings
from support.visitor import logged

pytestmark = pytest.mark.xdist_group("bench")
FEW = Requirement(Decimal(300), Decimal("0.5"), Decimal("0.9"), specimens=4)


def enter(visitor, lot, number="", **more):
    outcome = "broke" if number else "survived"
    return visitor.send(visitor.get(f"{lot.at}/bench"), number=number, outcome=outcome, **more)


def test_results_are_stored_in_the_users_name(operator, lot):
    assert "To failure" in operator.get(f"{lot.at}/bench").text
    assert "562.3 MPa" in enter(operator, lot, "512,3").text
    enter(operator, lot, specimen="<b>A-2")
    page = enter(operator, lot, "530 MPa", mode="grip")
    assert "<b>A-2 survived 562.3 MPa" in page.text
    assert logged(lot, "specimen, value, broke, mode, author") == [
        ("1", 512.3, True, None, "operator-1"),
        ("<b>A-2", 562.3, False, None, "operator-1"),
        ("3", 530, True, "grip", "operator-1"),
    ]


@pytest.mark.parametrize("number", ["", "5l2", "512 ksi", "-3", "1e400", "\0", "9" * 5000])
def test_what_is_no_result_is_refused_and_kept_in_the_form(operator, lot, number):
    page = operator.send(
        operator.get(f"{lot.at}/bench"), number=number, outcome="broke", specimen="A-1"
    )
    assert (page.status, "Not stored." in page.text) == (422, True)
    assert (page.fields["specimen"], logged(lot)) == ("A-1", [])


def test_a_form_that_is_sent_many_times_at_once_stores_one_specimen(operator, lot):
    lot.report("A-1", 500)
    form = operator.get(f"{lot.at}/bench")
    with ThreadPoolExecutor(6) as senders:
        pages = list(senders.map(lambda _: operator.send(form, outcome="survived"), range(6)))
    assert sum("not stored again" in page.text for page in pages) == 5
    assert logged(lot)[1:] == [("result", "2", 550, False, "operator-1")]


def test_an_old_form_with_a_new_result_is_queried_and_not_dropped(operator, lot):
    lot.report("A-1", 500)
    form = operator.get(f"{lot.at}/bench")
    operator.send(form, number="520", outcome="broke")
    query = operator.send(form, number="530", outcome="broke")
    assert 'has stored specimen "2" already' in query.text
    for _ in range(2):
        operator.send(query, outcome="broke")
    operator.send(form, number="530", outcome="broke")
    assert logged(lot, "value") == [(500,), (520,), (530,)]


@pytest.mark.parametrize(("change", "now"), [("lower", "450 MPa"), ("raise", "650 MPa")])
def test_survived_records_the_target_that_was_seen(operator, lot, change, now):
    lot.report("A-1", 600)
    lot.report("A-2", 500)
    form = operator.get(f"{lot.at}/bench")
    lot.report("A-3", 400) if change == "lower" else lot.amend("void", "A-2")
    news = operator.get(f"{lot.at}/bench/panels?target=550&stage=testing")
    assert f"The target has changed. The next target is {now}" in news.text
    page = operator.send(form, outcome="survived")
    if change == "raise":
        assert "stopped short" in page.text
        operator.send(page, outcome="survived")
    assert logged(lot, "value, broke, rig_target_exact")[-1] == (550, False, "550")


def test_a_confirmation_holds_only_for_what_was_queried(operator, lot):
    lot.report("A-1", 500)
    query = enter(operator, lot, "51.2")
    assert "far out of line" in query.text
    assert "far out of line" in operator.send(query, number="5.12", outcome="broke").text
    assert operator.send(query, outcome="").fields["number"] == "51.2"
    lot.amend("close")
    again = operator.send(query, outcome="broke")
    assert "The campaign is closed. It will be held." in again.text
    assert len(logged(lot)) == 2
    operator.send(again, outcome="broke")
    assert logged(lot, "value, verdict")[-1] == (51.2, "held")


def test_a_number_is_not_read_in_a_unit_that_was_not_shown(operator, lot):
    form = operator.get(f"{lot.at}/bench")
    lot.sync(settings(unit="ksi"))
    assert "unit has changed" in operator.send(form, number="500", outcome="broke").text
    assert logged(lot) == []


def test_with_a_geometry_the_force_follows_the_sizes(operator, make_lot):
    lot = make_lot(geometry=Geometry("rectangle", Sizes(width=Decimal(10))))
    assert "a size is missing" in enter(operator, lot, "10000").text.lower()
    page = enter(operator, lot, "10000", thickness="2")
    assert "Measure it" in page.text
    page = operator.send(page, thickness="2,5", outcome="survived")
    assert "Not stored." in page.text
    assert "13750 N" in page.text
    operator.send(page, thickness="2.4", outcome="survived")  # measured again, but loaded as shown
    assert logged(lot, "value, force, broke") == [(500, 10000, True), (572.917, 13750, False)]


def test_an_upper_campaign_takes_values(operator, make_lot):
    lot = make_lot(direction="upper")
    page = enter(operator, lot, "300")
    assert "250 MPa" in page.text
    assert "Survived" not in page.text


def test_a_decided_lot_offers_the_next_step(operator, make_lot):
    lot = make_lot(require=FEW)
    lot.test([500, 600, 600])
    page = enter(operator, lot)
    assert "Met The lot is decided: testing can stop" in page.text
    assert "number" not in page.fields
    assert "number" in operator.get(f"{lot.at}/bench?more=1").fields
    page = operator.send(operator.get(f"{lot.at}/close"))
    assert "Closed: met" in page.text
    assert "Begin the next lot" in page.text


def test_an_operator_undoes_only_their_own_last_result(operator, engineer, lot):
    for visitor, number in ((operator, "500"), (operator, "510"), (engineer, "520")):
        enter(visitor, lot, number)
    preview = operator.get(f"{lot.at}/entries/2/undo")
    assert len(logged(lot)) == 3
    assert [operator.send(preview).status for _ in range(2)] == [200, 409]
    for entry in (1, 3):
        assert (
            operator.request("POST", f"{lot.at}/entries/{entry}/undo", preview.fields).status == 409
        )
    assert logged(lot)[3:] == [("void", "2", 510, True, "operator-1")]


def test_a_failure_is_called_one_and_met_keeps_its_assumption(operator, make_lot):
    lot = make_lot(require=Requirement(Decimal(350), min_shape=Decimal(8)))
    lot.test([600] + [700] * 11)
    assert "Met if the Weibull shape is at least 8" in operator.get(f"{lot.at}/bench").text
    page = operator.send(operator.get(f"{lot.at}/bench?more=1"), number="340", outcome="broke")
    assert "broke at 340 MPa record: failed the requirement" in page.text
