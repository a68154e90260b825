import json

import pytest

from deltarec.daemon.broker.short_estimate import shortened


def estimate(direction):
    table = {"levels": [{"value": value} for value in range(100)]}
    lists = {"delta_records": [1.5] * 500, "failure_probability": [1.5] * 500}
    fields = {"direction": direction, "hazard": table, "forward_hazard": table, **lists}
    return (
        json.dumps(fields | {"warnings": [{"code": "held"}]})[:-1].encode() + b', "record": 0.10}'
    )


def test_the_lists_of_breaks_go_first_and_nothing_else_changes():
    payload, warning = shortened(estimate("lower"), 4000)
    short = json.loads(payload)
    assert short.keys() == {"direction", "hazard", "forward_hazard", "warnings", "record"}
    assert len(short["hazard"]["levels"]) == 100
    assert [each["code"] for each in short["warnings"]] == ["held", warning.code]
    assert b'"record":0.10' in payload


@pytest.mark.parametrize(("direction", "kept"), [("lower", range(25)), ("upper", range(75, 100))])
def test_then_the_levels_furthest_from_the_record(direction, kept):
    payload, warning = shortened(estimate(direction), 1200)
    assert len(payload) <= 1200
    for table in ("hazard", "forward_hazard"):
        assert [level["value"] for level in json.loads(payload)[table]["levels"]] == list(kept)
    assert "all but 25 levels" in warning.message


def test_what_cannot_fit_comes_out_at_its_shortest():
    assert json.loads(shortened(estimate("upper"), 1)[0])["hazard"]["levels"] == []
