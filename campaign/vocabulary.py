"""What texts call things, since not every campaign breaks specimens by stressing them."""

from decimal import Decimal

from msgspec import Struct


class Words(Struct, frozen=True):
    """The nouns and verbs of one kind of campaign. The three kinds below show each field's use."""

    item: str
    quantity: str
    """What is measured."""
    quantities: str
    level: str
    """A place on the scale of values."""
    levels: str
    event: str
    """A result whose value is known exactly."""
    fail: str
    failing: str
    broke: str
    broken: str
    record: str
    less: str
    more: str
    least: str
    drifts: str
    causes: str
    """Where to look for the cause of a drift."""


STRENGTHS = Words(
    item="specimen",
    quantity="strength",
    quantities="strengths",
    level="stress",
    levels="stresses",
    event="break",
    fail="break",
    failing="breaking",
    broke="broke",
    broken="broken",
    record="weakest break",
    less="weaker",
    more="stronger",
    least="weakest",
    drifts="Strength drifts over the order of testing: later specimens",
    causes="the material, the rig or the room",
)
STEPS = Words(
    item="specimen",
    quantity="steps to failure",
    quantities="steps to failure",
    level="step",
    levels="steps",
    event="failure",
    fail="fail",
    failing="failing",
    broke="failed",
    broken="failed",
    record="earliest failure",
    less="weaker",
    more="more durable",
    least="weakest",
    drifts="The steps to failure drift over the order of testing: later specimens",
    causes=STRENGTHS.causes,
)
VALUES = Words(
    item="result",
    quantity="distribution",
    quantities="values",
    level="level",
    levels="levels",
    event="value",
    fail="lie",
    failing="seeing",
    broke="were seen",
    broken="seen",
    record="highest value",
    less="lower",
    more="higher",
    least="lowest",
    drifts="The values drift over their order: later ones",
    causes="what is measured, or in how it is measured",
)


def words_for(direction: str, step: Decimal | float | None) -> Words:
    if direction == "upper":
        return VALUES
    return STEPS if step else STRENGTHS
