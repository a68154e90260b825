import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from deltarec.campaign.geometry import Geometry, Sizes
from deltarec.campaign.payloads.messages import encode
from deltarec.campaign.payloads.reading import MAX_PAYLOAD, Reading, Rejection, read_payload
from deltarec.campaign.payloads.rig_format import Fields, RigFormat, for_rig
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule

RULE = Rule(Decimal(50), unit="MPa")


def read(payload, rule=RULE, **rig_format):
    [answer] = read_payload(payload, rule, RigFormat(**rig_format))
    return answer


def payload(**raw):
    """Each field is JSON text; None leaves it out."""
    fields = {"specimen": '"A"', "value": "512.3", "broke": "true"} | raw
    return ("{" + ",".join(f'"{k}":{v}' for k, v in fields.items() if v is not None) + "}").encode()


@pytest.mark.parametrize(
    "sent",
    [
        payload(),
        payload(value='" 512.3 "'),
        payload(value="5.123e2"),
        payload(broke="1"),
        payload(broke='"true"'),
        payload(broke='"TRUE"'),
        payload(unit='"MPa"', rig='""', target="null", curve="[[1, 2], {}]"),
        payload(specimen='"A\\u0000\\u0000"'),
        payload(remark='"' + "[{" * 40 + '"'),
        b"\xef\xbb\xbf" + payload(),
        payload() + b"\r\n\0\0\0",
        *(payload(temp=x) for x in ("nan", "-inf", "1.#INF", "None", "007", "", "[1, nan]")),
        payload(file='"C:\\data\\A 1.csv"', remark='"two\nlines"'),
        payload(remark='"20 °C"').replace(b"\xc2", b""),
        *(payload(unit=f'"{x}"') for x in ("N/mm2", "N/mm²", " MPa ", "N / mm^2")),
        payload(unit='"N/mm²"').replace(b"\xc2", b""),
        *(payload(broke=x) for x in ('"ON"', '"on\\u0000"', "True")),
        *(len(payload()).to_bytes(4, order) + payload() for order in ("big", "little")),
        b"[" + payload() + b"]",
    ],
)
def test_what_plcs_send_is_read_as_meant(sent):
    assert read(sent).result == Result("A", Decimal("512.3"), True)


def test_false_in_its_spellings_and_a_numbered_specimen():
    assert {
        read(payload(broke=x)).result.broke for x in ("false", "0", '"False"', '"0"', '"OFF"')
    } == {False}
    assert read(payload(specimen="17")).result.specimen == "17"


@pytest.mark.parametrize("raw", ["+5.250000E+2", "+525", "0525", "525.", ".525e3", " +0525.0 "])
def test_a_number_may_be_written_as_instruments_write_it(raw):
    assert read(payload(value=raw, broke="+1.000000E+0")).result == Result("A", Decimal(525), True)


@pytest.mark.parametrize("path", ["n", "$.n"])
def test_a_counter_has_one_name_however_its_number_is_written(path):
    def name(raw):
        return read(payload(n=raw), fields=Fields(specimen=path)).result.specimen

    assert {name(raw) for raw in ("18", "18.0", "1.8e1", "+1.800000E+1")} == {"18"}
    kept = ("18.10", "007", "12345678901234567891")
    assert tuple(map(name, kept)) == kept
    assert name('"18.0"') == "18.0"
    assert read(payload(specimen="18.0", value="null")).specimen == "18"


def test_a_value_never_passes_through_a_float():
    digits = "0.1000000000000000000000001"
    assert read(payload(value=digits)).result.value == Decimal(digits)


BAD_VALUES = ['"N"', "null", "NaN", "-Infinity", "true", '"1,234"', '"1_0"', '"٣"', "[1]", None]
BAD_VALUES += ["nan", "512.3 MPa", "", "0x200"]


@pytest.mark.parametrize(
    ("field", "raw"),
    [
        *(("value", raw) for raw in BAD_VALUES),
        *(("value", raw) for raw in (str(2**70), "-1", "1e-999", "1e99999999999999", "9" * 5000)),
        *(("broke", raw) for raw in (None, "null", "2", '"maybe"', '""')),
        *(("specimen", raw) for raw in (None, '" "', "true", '"a\\u0000b"', '"\\ud800"', "{}")),
        ("specimen", f'"{"x" * 129}"'),
        ("unit", '"mPa"'),
        ("target", '"high"'),
        ("lot", "[7]"),
        ("lot", '"a\\dir"'),
        ("lot", "North"),
    ],
)
def test_a_rejection_names_the_field(field, raw):
    rejection = read(payload(**{field: raw}))
    assert rejection.reason.startswith(field)
    assert rejection.specimen == (None if field == "specimen" else "A")
    assert len(rejection.reason) < 250


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (b"True", "not JSON"),
        (b"[1]", "not a JSON object"),
        (b"[]", "not a JSON object"),
        (b'[{"t": 0}, {"t": 1}]', "specimen is missing"),
        (payload(value="512,3"), "not JSON"),
        (payload()[:-9], "not JSON"),
        ((len(payload()) + 1).to_bytes(4) + payload(), "not JSON"),
        (payload(specimen='"Ö"').replace(b"\xc3\x96", b"\xd6"), "not UTF-8"),
        (b"\xff\xfe{", "not UTF-8"),
        (b"[" * 60_000, "deeper than 32"),
        (payload(note=f'"{"x" * MAX_PAYLOAD}"'), "64 KiB"),
        (payload()[:-1] + b',"value":5}', "value appears twice"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_payload_that_is_no_result(sent, words):
    assert words in read(sent).reason


def test_a_rig_with_its_own_fields_sign_and_unit():
    rule = Rule(Decimal(1), unit="kN", scale=Decimal("-0.001"))
    fields = Fields("SpecimenID", "data.peaks.1", "ruptured")
    sent = {
        "SpecimenID": 4,
        "data": {"peaks": [0, -3120.45]},
        "ruptured": 1,
        "unit": "N",
        "target": -4000,
    }
    result = read(json.dumps(sent).encode(), rule, fields=fields, rig_unit="N").result
    assert result == Result("4", Decimal("3.12045"), True, Decimal(4))
    assert for_rig(rule.target(result.value), rule) == Decimal("-4120.45")
    assert "set rig_unit" in read(payload(value="-12.5", unit='"kN"'), rule).reason
    assert read(payload(), rule, fields=fields).reason.startswith("SpecimenID is missing")


def test_each_result_in_a_list_has_its_own_answer_and_text():
    items = [payload(note='"]}"', temp="nan"), payload(specimen='"B"', value="null"), payload()]
    good, bad, _ = read_payload(b"[" + b" ,\n".join(items) + b"]", RULE, RigFormat())
    assert (good.text, bad.text) == (items[0].decode(), items[1].decode())
    assert (good.result.specimen, bad.specimen, bad.reason[:16]) == ("A", "B", "value is missing")


TAGS = '[{"id": "Press.Speed", "v": 1, "q": 0}, {"id": "Press.Peak", "v": 512.30, "q": 192}]'


@pytest.mark.parametrize(
    ("path", "raw"),
    [
        ("d.Press.Peak", '{"Press.Peak": 512.30}'),
        ("d.a.b.0.c.e", '{"a.b": [{"c.e": 512.30}]}'),
        ("$.d[?@.id=='Press.Peak'].v", TAGS),
        ("$['d'][?@.q > 100].v", TAGS),
    ],
)
def test_a_field_is_found_by_its_path(path, raw):
    assert str(read(payload(d=raw), fields=Fields(value=path)).result.value) == "512.30"


def test_a_jsonpath_may_start_in_a_list_and_must_find_one_value():
    fields = Fields("$[0].id", "$[1].v", "$[0].v")
    assert read(TAGS.encode(), fields=fields).result == Result(
        "Press.Speed", Decimal("512.3"), True
    )
    reason = read(payload(d=TAGS), fields=Fields(value="$.d[*].v")).reason
    assert "matches 2 values" in reason
    assert "send their list as the whole payload" in reason


def test_a_bare_number_is_a_result_only_from_a_station_that_needs_no_more():
    plc = {"sender": "station", "omits": ("specimen", "broke")}
    for sent in (b"512.3", b'"512.3"', b" +5.123E+02\r\n\0"):
        assert read(sent, **plc).result.value == Decimal("512.3")
    for sent in (b"512,3", b"null", b"NaN", b"512.3 530"):
        assert "such as 512.3, with a decimal point" in read(sent, **plc).reason
    assert "not a JSON object" in read(b"512.3", sender="station", omits=("specimen",)).reason


def test_a_target_that_does_not_convert_exactly_is_never_short():
    rule = Rule(Decimal(1), scale=Decimal(3))
    assert 0 < for_rig(Decimal(10), rule) * 3 - 10 < 1e-13


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=4,
)
near_results = st.dictionaries(
    st.sampled_from(Fields.__struct_fields__), json_values, max_size=3
).map(lambda changes: json.dumps({"specimen": "A", "value": 1, "broke": True} | changes).encode())
SAMPLES = [payload(), b"[%b,%b]" % (payload(d=TAGS), payload(force="310", value=None)), b"512.3"]
SCRAPS = [
    *(bytes([byte]) for byte in b'"\\{}[],:\0\xb0 '),
    b"nan",
    b"\\ud800",
    b"1e999",
    b"\0\0\0\5",
]


@st.composite
def damaged(draw):
    sent = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        at, cut = draw(st.integers(0, len(sent))), draw(st.integers(0, 3))
        sent = sent[:at] + draw(st.sampled_from(SCRAPS) | st.binary(max_size=3)) + sent[at + cut :]
    return sent


SETTINGS = [
    (RULE, RigFormat()),
    (RULE, RigFormat(topic="own", fields=Fields(value="$.d[?@.q > 100].v", lot="d.1.id"))),
    (
        Rule(Decimal(50), geometry=Geometry("round", Sizes(diameter=Decimal(2)))),
        RigFormat(sender="station", omits=("specimen", "broke"), target_format="number"),
    ),
]


@settings(max_examples=400)
@given(st.binary() | near_results | damaged(), st.sampled_from(SETTINGS))
def test_any_bytes_give_answers_that_can_be_stored_and_sent(sent, how):
    answers = read_payload(sent, *how)
    assert answers
    for parsed in answers:
        assert isinstance(parsed, Reading | Rejection)
        assert b"\0" not in (parsed.text or "").encode()
        facts = parsed.result if isinstance(parsed, Reading) else replace(parsed, text=None)
        assert b"\\u0000" not in encode(facts)
