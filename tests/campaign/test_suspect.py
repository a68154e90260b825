from decimal import Decimal

import pytest

from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.campaign.suspect import suspect_record


def warning(earlier, value, direction="lower", name="A-9"):
    state = CampaignState.start(Rule(Decimal(50), direction))
    for seen in earlier:
        state = state.with_break(Decimal(seen))
    return suspect_record(state, Result(name, Decimal(value), True), "lot-7")


@pytest.mark.parametrize(
    ("earlier", "value", "direction"),
    [
        (["600"], "5.1", "lower"),
        (["610", "590", "575", "602"], "57.5", "lower"),
        (["600"], "0", "lower"),
        (["610", "590", "575"], "65535", "upper"),
    ],
)
def test_a_glitch_is_suspect(earlier, value, direction):
    assert "deltarec void" in warning(earlier, value, direction).message


@pytest.mark.parametrize(
    ("earlier", "value"),
    [([], "5.1"), (["600"], "400"), (["550", "531", "519", "512", "504"], "382"), (["30"], "0")],
)
def test_an_honest_record_is_not(earlier, value):
    assert warning(earlier, value) is None


def test_the_command_is_safe_to_paste():
    assert warning(["600"], "5.1", name="-a; rm x").message.endswith(" -- '-a; rm x'")
