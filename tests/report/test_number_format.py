from decimal import Decimal

import pytest

from deltarec.report.number_format import measured, setpoint, target


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        ("504.1832319169225", ("504.183", "504.184", "504.184")),
        ("-504.1832319169225", ("-504.183", "-504.183", "-504.184")),
        ("548.70", ("548.7", "548.7", "548.7")),
        ("504183231.2", ("504183231", "504183232", "504183232")),
        ("0.00012345649", ("0.000123456", "0.000123457", "0.000123457")),
    ],
)
def test_a_value_is_rounded_for_people_and_a_target_never_downwards(value, shown):
    assert tuple(write(Decimal(value)) for write in (measured, target, setpoint)) == shown
