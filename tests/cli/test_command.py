import pytest

from support.daemon import deltarec


@pytest.mark.parametrize("command", ["export", "history", "close"])
def test_a_command_for_one_campaign_refuses_a_second(lab, command):
    done = deltarec(command, lab.source, "--campaign", "other", "--campaign=lot-7")
    assert done.refused(command, "give --campaign once")
