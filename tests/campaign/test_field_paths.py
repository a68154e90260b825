"""No payload makes a JSONPath work for long, and ordinary paths are not held back by that."""

import json
import time
import tracemalloc
from decimal import Decimal

import pytest

from deltarec.campaign.payloads.field_paths import check_path
from deltarec.campaign.payloads.reading import MAX_PAYLOAD, read_payload
from deltarec.campaign.payloads.rig_format import Fields, RigFormat
from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError


def read(path, **document):
    sent = json.dumps({"specimen": "A", "broke": True, **document}, separators=(",", ":")).encode()
    assert len(sent) <= MAX_PAYLOAD
    [answer] = read_payload(sent, Rule(Decimal(50)), RigFormat(fields=Fields(value=path)))
    return answer


def nested(leaves):
    for key in ("values", "data") * 14:
        leaves = {key: leaves}
    return leaves


def tags(*names):
    return [{"k": name, "v": 1} for name in names]


@pytest.mark.parametrize(
    ("path", "document"),
    [
        ("$..data..values..v", nested([{"v": 1}] * 6000)),
        ("$..[?@..[?@..v]]", nested([{"w": 1}] * 6000)),
        ("$..[?$..x]", {"a": [[0]] * 10_000}),
        ("$.a[*][?$.b == $.c]", {"a": [[0]] * 5000, "b": [0] * 9000, "c": [0] * 9000}),
        ("$.t[?search($.s, @)]", {"s": "ab" * 15_000, "t": ["a[ab]{900}c"] * 2000}),
        ("$.a[?match('a', @)]", {"a": [f"\\pL{{{n}}}" for n in range(1, 900)]}),
        ("$.*[*]", {"k" * 30_000: [0] * 15_000}),
    ],
    ids=["descents", "filters", "root", "comparisons", "slow pattern", "patterns", "long key"],
)
def test_a_costly_path_ends_soon_in_a_rejection(path, document):
    began = time.process_time()
    assert "more than 100,000 steps" in read(path, **document).reason
    assert time.process_time() - began < 10


def test_a_long_key_does_not_fill_the_memory():
    tracemalloc.start()
    rejection = read("$.*[*]", **{"k" * 30_000: [0] * 15_000})
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "more than 100,000 steps" in rejection.reason
    assert most < 30 * 2**20


def test_a_pattern_that_would_backtrack_for_hours_just_works():
    path = "$.t[?match(@.k,'([A-Za-z]+[ _]?)+Peak')].v"
    others = tags("HydraulicOilTemperatureSensorReading1", "a" * 60_000)
    assert "is missing" in read(path, t=others).reason
    assert read(path, t=[*others, {"k": "Press Peak", "v": 512}]).result.value == 512


@pytest.mark.parametrize(
    "path",
    [
        "$.t[-1].v",
        "$.t[-1:].v",
        "$..[?@.k=='Prüf.Peak2'].v",
        "$.t[?@.v > 100 && length(@.k) > 3].v",
        "$.t[?@.v > $.t[0].v].v",
        "$.t[?@.q == $.good && count(@.*) == 3].v",
        r"$.t[?match(@.k, '\\w+\\.Peak\\d')].v",
        r"$.t[?match(@.k, '[\\w.]+Peak.')].v",
        "$.t[?search(@.k, '(?i)^pr.f.*PEAK')].v",
    ],
)
def test_ordinary_paths_work_on_a_full_payload(path):
    peak = {"k": "Prüf.Peak2", "v": 512, "q": [True]}
    others = tags(*(f"Line.Tag{n}" for n in range(2300)), "\ud800")
    assert read(path, t=[*others, peak], good=[True]).result.value == 512


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("$.a[1e2]", "plain digits"),
        ("$.a[?@.v==1e999]", "too large"),
        ("$.a[?" + "(" * 2000 + "@" + ")" * 2000 + "]", "no JSONPath"),
        ("$.a[?match(@.k, '(Peak')]", "is faulty"),
        ("$.a[?search(@.k, '(?<!Old)Peak')]", "looks ahead or back"),
    ],
    ids=["index", "number", "depth", "pattern", "look-behind"],
)
def test_a_faulty_path_is_refused_with_the_settings(path, words):
    with pytest.raises(InputError, match=words):
        check_path(path)
