import json
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from deltarec.campaign.payloads.reading import read_payload
from deltarec.campaign.payloads.rig_format import RigFormat
from deltarec.campaign.rule import Rule
from deltarec.rig import DaemonUnavailableError, InputError, Rig
from deltarec.rig.outbox import Outbox
from support.waiting import free_port


@pytest.fixture
def nowhere():
    return f"mqtt://127.0.0.1:{free_port()}"


def leave(rig, specimen):
    with pytest.raises(DaemonUnavailableError, match="still in the outbox"):
        rig.report(specimen, 512.3, True, timeout=0)


def specimens(outbox):
    lines = outbox.read_text().splitlines()
    return [json.loads(json.loads(line)["payload"])["specimen"] for line in lines]


def test_a_second_process_is_refused_under_any_name_of_the_file(nowhere, tmp_path):
    outbox, alias = tmp_path / "outbox", tmp_path / "alias"
    alias.symlink_to(outbox)
    program = f"from deltarec.rig import Rig; Rig('lot-7', {nowhere!r}, outbox={str(alias)!r})"
    with Rig("lot-7", nowhere, outbox=outbox) as rig:
        leave(rig, "A")
        second = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True)
    assert b"another rig is using the outbox" in second.stderr
    assert specimens(outbox) == ["A"]


def test_two_rigs_made_before_either_starts_lose_nothing(nowhere, tmp_path):
    first, second = (Rig("lot-7", nowhere, outbox=tmp_path / "outbox") for _ in range(2))
    with first:
        leave(first, "A")
        with pytest.raises(InputError, match="another rig is using"), second:
            pass
        leave(first, "B")
    with second:
        leave(second, "C")
    with first:
        leave(first, "D")
    assert specimens(tmp_path / "outbox") == ["A", "B", "C", "D"]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)
TOKENS = st.sampled_from(["a", "b", "c"]) | JSON
RESULTS = st.fixed_dictionaries(
    {"specimen": st.text(max_size=3), "value": st.integers(0, 9), "broke": JSON, "token": TOKENS}
)
LINES = st.fixed_dictionaries(
    {"campaign": st.just("lot-7"), "payload": RESULTS.map(json.dumps)}
).map(json.dumps) | JSON.map(json.dumps)
FILES = st.lists(LINES.map(str.encode) | st.binary(max_size=6), max_size=3).map(b"\n".join)


def check_any_file(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "outbox")
        path.write_bytes(content)
        try:
            outbox = Outbox("lot-7", path)
        except InputError:
            assert path.read_bytes() == content
            return
        lines = [json.loads(line) for line in content.splitlines() if line.strip()]
        assert set(outbox.payloads.values()) == {line["payload"].encode() for line in lines}
        assert Outbox("lot-7", path).payloads == outbox.payloads
    for token, payload in outbox.payloads.items():
        [parsed] = read_payload(payload, Rule(Decimal(1)), RigFormat())
        assert isinstance(token, str)
        assert parsed.token == token  # or no verdict would ever end its resending


def saved(*tokens):
    results = ({"specimen": n, "value": 1, "broke": True, "token": t} for n, t in enumerate(tokens))
    lines = (json.dumps({"campaign": "lot-7", "payload": json.dumps(r)}) for r in results)
    return "\n".join(lines).encode()


@given(FILES)
@example(saved([]))
@example(saved(None))
@example(saved("a", "a"))
@example(b"[" * 100_000)
def test_any_file_is_refused_and_left_alone_or_each_of_its_results_can_get_a_verdict(content):
    check_any_file(content)
