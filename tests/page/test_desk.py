"""Amendments from the page: their previews, and what is refused."""

from decimal import Decimal

import pytest

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.geometry import Geometry, Sizes
from support.visitor import logged

pytestmark = pytest.mark.xdist_group("desk")
FEW = Requirement(Decimal(300), Decimal("0.5"), Decimal("0.9"), specimens=4)


def preview(visitor, lot, action, **fields):
    return visitor.send(visitor.get(f"{lot.at}/{action}"), **{"reason": "checked", **fields})


def take(visitor, lot, action, **fields):
    page = visitor.send(preview(visitor, lot, action, **fields))
    assert page.status == 200, page.text
    return page


def test_a_preview_shows_the_record_and_the_decision_and_stores_nothing(engineer, make_lot):
    lot = make_lot(require=FEW)
    lot.test([500, 250, 600, 600, 600])
    page = preview(engineer, lot, "entries/2/void")
    for words in ("250 MPa 500 MPa", "Not met: too many", "Met: with 90%", "failures-set-aside"):
        assert words in page.text
    assert len(logged(lot)) == 5
    assert "engineer-1 Void" in engineer.send(page).text
    assert logged(lot, "kind, subject, author, reason")[5:] == [
        ("void", 2, "engineer-1", "checked")
    ]


def test_an_amendment_needs_a_reason_and_a_preview(engineer, lot):
    lot.example()
    assert "Say why" in preview(engineer, lot, "entries/1/void", reason=" ").text
    assert preview(engineer, lot, "entries/1/void", previewed="a guess").status == 409
    assert "Nothing would change" in preview(engineer, lot, "entries/1/correct").text
    assert "Write 1250 or 1.250" in preview(engineer, lot, "entries/1/correct", number="1,250").text
    assert len(logged(lot)) == 8


def test_a_correction_changes_what_was_edited(engineer, make_lot):
    lot = make_lot(geometry=Geometry("area", Sizes(area=Decimal(10))))
    lot.send({"specimen": "A-1", "force": 5000, "broke": True})
    take(engineer, lot, "entries/1/correct", area="12,5", mode="grip")
    take(engineer, lot, "entries/1/correct", outcome="survived", mode="")
    assert logged(lot, "value, force, broke, mode")[1:] == [
        (400, 5000, True, "grip"),
        (400, 5000, False, None),
    ]


def test_held_results_are_accepted_or_dismissed(engineer, lot):
    for value in (500, 480, 470):
        lot.report("A-1", value)
    assert "2 held results" in engineer.get(f"{lot.at}/entries").text
    assert "give this one a new name" in preview(engineer, lot, "entries/2/accept").text
    take(engineer, lot, "entries/2/accept", specimen="A-2")
    take(engineer, lot, "entries/3/dismiss")
    assert logged(lot, "kind, specimen")[3:] == [("accept", "A-2"), ("dismiss", "A-1")]


def test_a_confirmation_is_refused_if_the_result_has_changed(engineer, lot):
    lot.example()
    page = preview(engineer, lot, "entries/3/correct", number="531")
    lot.amend("correct", "A-3", mode="edge")
    refused = engineer.send(page)
    assert (refused.status, refused.fields["mode"], len(logged(lot))) == (409, "edge", 9)


def test_a_confirmation_is_refused_if_its_effect_has_changed(engineer, make_lot):
    lot = make_lot(require=FEW)
    lot.test([500, 250, 600])
    page = preview(engineer, lot, "entries/2/void")
    lot.test([600, 600])
    again = engineer.send(page)
    assert (again.status, "Met: with" in again.text, len(logged(lot))) == (409, True, 5)
    lot.test([600])  # which changes nothing that matters
    assert engineer.send(again).status == 200


def test_only_the_rejects_that_were_seen_are_dismissed(engineer, make_lot):
    lot = make_lot(require=FEW)
    lot.send(b"broke at 250")
    lot.test([500, 600, 600, 600])
    page = preview(engineer, lot, "dismiss-rejects")
    assert "broke at 250" in page.text
    lot.send(b"and at 260")
    assert engineer.send(page).status == 409
    assert "Met" in take(engineer, lot, "dismiss-rejects").text


def test_long_logs_come_in_pages(operator, lot):
    lot.test([500] + [600] * 149)
    assert operator.get(f"{lot.at}/entries").html.count("<tr id=") == 100
    assert operator.get(f"{lot.at}/entries?upto=50").html.count("<tr id=") == 50
    for missing in (0, 151, 10**30):
        assert operator.get(f"{lot.at}/entries/{missing}").status == 404


def test_a_change_of_settings_is_previewed_and_logged(engineer, make_lot):
    lot = make_lot(require=FEW)
    lot.test([500, 600, 600, 600])
    assert "Nothing would change" in preview(engineer, lot, "settings").text
    assert "has results with unit" in preview(engineer, lot, "settings", unit="ksi").text
    stale = preview(engineer, lot, "settings", delta="80")
    page = preview(engineer, lot, "settings", stress="510", metadata="supplier: North\r\nheat: 7")
    for words in ("survive 510", "metadata.heat", "Met: with", "Not met: "):
        assert words in page.text
    assert len(logged(lot)) == 4
    assert "Not met" in engineer.send(page).text
    assert logged(lot, "kind, author, reason")[4:] == [("settings", "engineer-1", "checked")]
    refused = engineer.send(stale)
    assert (refused.status, refused.fields["stress"]) == (409, "510")


def test_a_note_is_stored_once_and_stays_text(operator, lot):
    lot.example()
    form = operator.get(f"{lot.at}/entries/3/note")
    for _ in range(2):
        page = operator.send(form, text="<b>chipped\r\nedge")
    assert "Note on A-3: <b>chipped" in page.text
    assert "chipped" not in operator.get(f"{lot.at}/entries/2").text
    operator.send(operator.get(f"{lot.at}/note"), text="a humid day")
    assert logged(lot, "about, note, author")[8:] == [
        (3, "<b>chipped\nedge", "operator-1"),
        (None, "a humid day", "operator-1"),
    ]


def test_only_a_settled_log_that_was_seen_is_signed_and_then_it_is_kept(engineer, make_lot):
    lot = make_lot(require=FEW)
    lot.test([500, 600, 600, 600])
    assert engineer.get(f"{lot.at}/sign").status == 409
    lot.amend("close")
    form, void = engineer.get(f"{lot.at}/sign"), preview(engineer, lot, "entries/1/void")
    lot.report("late", 200)
    changed = engineer.send(form)
    assert changed.status == 409
    assert "accept or dismiss each one" in engineer.send(changed).text
    take(engineer, lot, "entries/6/dismiss")
    assert "Signed by engineer-1" in engineer.send(engineer.get(f"{lot.at}/sign")).text
    assert (engineer.send(void).status, logged(lot, "kind")[-1]) == (409, ("sign",))
    assert "Signed by" not in take(engineer, lot, "reopen").text
