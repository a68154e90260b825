"""How often `suspect-record` warns of a true record, and how often it catches a glitch.

python -m benchmarks.suspects
"""

from decimal import Decimal

import numpy as np

from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.campaign.suspect import suspect_record
from deltarec.estimators.strength import apply_rule

CAMPAIGNS, SPECIMENS, SCALE = 20_000, 480, 700


def is_suspect(state, value):
    return suspect_record(state, Result("A", value, True), "c") is not None


def campaign(strengths, delta, glitch_at):
    """Whether it had a false alarm, and whether each glitch in place of one specimen is caught."""
    seen = apply_rule(strengths, delta=delta)
    state = before_glitch = CampaignState.start(Rule(Decimal(delta)))
    alarm = False
    for index in np.flatnonzero(seen.broke):
        value = Decimal(f"{seen.values[index]:.6g}")
        if state.record is not None and value < state.record:
            alarm |= is_suspect(state, value)
        state = state.with_break(value)
        if index < glitch_at:
            before_glitch = state
    glitches = (Decimal(f"{seen.values[glitch_at] / factor:.6g}") for factor in (10, 100))
    return alarm, *(g < before_glitch.record and is_suspect(before_glitch, g) for g in glitches)


def main():
    draw = np.random.default_rng(1)
    print(f"{CAMPAIGNS:,} campaigns of {SPECIMENS} specimens a row; Weibull of scale {SCALE}")
    print("shape    δ   false alarm   caught: ÷10     ÷100")
    for shape, delta in [(20, 50), (10, 50), (10, 100), (5, 50), (3, 50), (2, 50), (1, 50)]:
        outcomes = [
            campaign(SCALE * draw.weibull(shape, SPECIMENS), delta, draw.integers(1, SPECIMENS))
            for _ in range(CAMPAIGNS)
        ]
        alarms, tenth, hundredth = np.mean(outcomes, axis=0)
        print(f"{shape:5} {delta:4} {alarms:13.2%} {tenth:13.1%} {hundredth:8.1%}", flush=True)


if __name__ == "__main__":
    main()
