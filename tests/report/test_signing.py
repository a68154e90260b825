"""A report is a draft unless the log's signatures cover what it says."""

import sqlite3
from contextlib import closing
from decimal import Decimal

import pytest
from msgspec.structs import replace

from deltarec.campaign.deciding.requirement import Requirement
from support.daemon import deltarec
from support.lab import Lab, settings


@pytest.fixture
def signed(tmp_path):
    """Met, closed by entry 9, and signed by entry 10."""
    asked = Requirement(Decimal(350), survive=Decimal("0.5"))
    with Lab(tmp_path / "lab.db", settings(unit="MPa", require=asked)) as lab:
        lab.example()
        lab.amend("close")
        assert deltarec("sign", lab.source, "--by", "engineer-1").status == 0
        lab.restart()
        yield lab


def digest(source):
    return deltarec("verify", source, "--json").json()["campaigns"][0]["digest"]


def test_a_signed_report_gives_who_signed_what_and_a_digest_that_verifies(signed, words):
    assert deltarec("sign", signed.source, "--by", "<b>quality-1").status == 0
    written = words(signed.source)
    assert "DRAFT" not in written.html
    assert "b" not in written.tags
    for told in (
        "Signed. By engineer-1, <b>quality-1.",
        'every result, amendment, note and setting, and the decision "met"',
        f"Digest to entry 11: {digest(signed.source)}",
    ):
        assert told in written.first
    assert "came after" not in written.text


def test_what_came_after_the_signature_is_set_apart(signed, words):
    assert signed.report("late", 300) == "held"
    assert deltarec("note", signed.source, "A-1", "--text", "edge flaw").status == 0
    signed.send({"value": "31x"})
    written = words(signed.source)
    assert "DRAFT" not in written.html
    for told in (
        "leave out 1 result that came after signing. If true, 1 would fail the requirement.",
        "1 held not counted: late broke at 300 MPa",
        "After the signature in entry 10 came: 1 late result, held and not counted; 1 note; at "
        "least one message that could not be read.",
    ):
        assert told in written.first
    assert "after the signature in entry 10, which does not cover it. 11 " in written.text
    assert "A-1 512.3 broke record Note: edge flaw" in written.text


def test_another_question_or_an_earlier_entry_is_not_what_was_signed(signed, words):
    assert "DRAFT. The results were judged afresh" in words(signed.source, "--require", 300).first
    assert "DRAFT. Nobody has signed" in words(signed.source, "--as-of", 9).first
    assert "DRAFT" not in words(signed.source, "--as-of", 10).html
    signed.amend("reopen")
    assert "DRAFT. The campaign was reopened later" in words(signed.source, "--as-of", 10).first
    assert "An earlier signature was withdrawn" in words(signed.source).first


def test_a_decision_that_has_since_changed_is_not_what_was_signed(signed, words, monkeypatch):
    # As if a later release judged the same log more strictly.
    monkeypatch.setattr(Requirement, "passes_to_meet", lambda *_: 1000)
    assert "DRAFT. The decision that was signed is not" in words(signed.source).first


def test_an_altered_log_gives_no_signed_report(signed, words):
    with closing(sqlite3.connect(signed.source)) as connection, connection:
        for (name,) in [*connection.execute("SELECT name FROM sqlite_master WHERE type='trigger'")]:
            connection.execute(f"DROP TRIGGER {name}")
        connection.execute("UPDATE log SET value = '598.7' WHERE sequence = 4")
    first = words(signed.source).first
    assert "DRAFT. The log was altered. Do not rely on this report." in first
    assert "signed by" not in first


def test_a_pool_is_a_draft_and_gives_each_campaigns_signatures(signed, words):
    about = replace(signed.settings, metadata={"customer": "North"})
    with Lab(signed.source, about, "lot-8") as other:
        other.example()
    first = words(signed.source, "--campaign", "lot-7", "--campaign", "lot-8").first
    for told in (
        "DRAFT. Nobody has signed this pool",
        "The campaigns were pooled after their results were in",
        "customer not given; North",
        f"lot-7 : signed by engineer-1. Digest {digest(signed.source)}",
        "lot-8 : not signed.",
        "Approved by",
    ):
        assert told in first
