"""A comparison in sentences and one table. It never calls two campaigns the same.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

import math
from collections import Counter
from typing import Literal

from ..common.text import plural
from ..estimators.strength.assumptions.checks import p_text
from ..estimators.strength.basis import BasisValue
from ..estimators.strength.comparison import Ratio
from ..studies.comparison import Compared, Comparison
from .number_format import (
    FAMILIES,
    METHODS,
    NONE,
    figure,
    lower_figure,
    percent,
)
from .sections import Section

SENTENCES_UP_TO = 5
"""With more campaigns than this beside the first, the table speaks for each."""

Finding = Literal["weaker", "stronger", "unclear"]

WORDS = {"lower": ("weaker", "stronger"), "upper": ("lower", "higher")}


def finding(ratio: Ratio | None) -> Finding:
    if ratio and ratio.upper is not None and ratio.upper < 1:
        return "weaker"
    return "stronger" if ratio and ratio.lower is not None and ratio.lower > 1 else "unclear"


def comparison_sentences(comparison: Comparison) -> list[str]:
    """The answer, then what it rests on."""
    return [*findings(comparison), *grounds(comparison)]


def findings(comparison: Comparison) -> list[str]:
    others = comparison.campaigns[1:]
    if comparison.common_shape is None:
        return [f"These data cannot say by how much the {_kind(comparison)}s differ."]
    if len(others) <= SENTENCES_UP_TO:
        return [_against_first(comparison, each) for each in others]
    weaker = [each for each in others if finding(each.ratio) == "weaker"]
    weakest = sorted(weaker, key=lambda each: (each.ratio and each.ratio.estimate) or 1)[:3]
    return [_tally(comparison), *(_against_first(comparison, each) for each in weakest)]


def comparison_table(comparison: Comparison) -> Section:
    unit = f" (basis values in {comparison.unit})" if comparison.unit else ""
    tested = "Tested" if comparison.direction == "lower" else "Results"
    columns = [_kind(comparison).capitalize(), "Started", "Decision", tested, "Broken"]
    columns += ["A-basis", "B-basis", "Ratio"]
    columns += [f"{percent(comparison.confidence)} interval", "Finding"]
    rows = [_row(comparison, each) for each in comparison.campaigns]
    used = [i for i in range(len(columns)) if any(row[i] != NONE for row in rows)]
    return Section(
        f"The {_kind(comparison)}s{unit}",
        [columns[i] for i in used],
        [[row[i] for i in used] for row in rows],
        _notes(comparison),
    )


def _against_first(comparison: Comparison, each: Compared) -> str:
    name, first = _name(comparison, each), _name(comparison, comparison.campaigns[0])
    ratio, level, found = each.ratio, percent(comparison.confidence), finding(each.ratio)
    if ratio is None:
        return f"{name} cannot be compared with {first}: {_why_no_ratio(comparison, each)}."
    if ratio.estimate is None or ratio.lower is None or ratio.upper is None:
        return _one_sided(comparison, name, first, ratio)
    if found != "unclear":
        near, far = sorted((abs(ratio.lower - 1), abs(ratio.upper - 1)))
        return (
            f"{name} is {_by(comparison, ratio.estimate)} than {first} "
            f"({level} interval {_share(near)} to {_share(far)})."
        )
    return (
        f"The data cannot tell which is {WORDS[comparison.direction][0]}: {name} may be anything "
        f"from {_by(comparison, ratio.lower)} to {_by(comparison, ratio.upper)} than {first} "
        f"({level} interval)."
    )


def _one_sided(comparison: Comparison, name: str, first: str, ratio: Ratio) -> str:
    """One of the two has no break, so the interval has one end."""
    level, end = percent(comparison.confidence), ratio.lower or ratio.upper
    if end is None:
        return f"The data set no limit on the difference between {name} and {first}."
    if finding(ratio) != "unclear":
        return f"{name} is at least {_by(comparison, end)} than {first} ({level} confidence)."
    less, more = WORDS[comparison.direction]
    return (
        f"The data cannot tell which is {less}: {name} may be up to {_by(comparison, end)} than "
        f"{first} ({level} confidence), or any amount {more if ratio.lower else less}."
    )


def _why_no_ratio(comparison: Comparison, each: Compared) -> str:
    both = (each, comparison.campaigns[0])
    empty = [side.campaign for side in both if not side.counts.specimens]
    return f"{empty[0]} has no specimen" if empty else "neither has a break"


def _tally(comparison: Comparison) -> str:
    first, *others = comparison.campaigns
    found = Counter(finding(each.ratio) for each in others)
    less, more = WORDS[comparison.direction]
    counted = (
        f"Of {plural(len(others), _kind(comparison))} compared with {_name(comparison, first)}, "
        f"{found['weaker']:,} can be shown to be {less} and {found['stronger']:,} {more}."
    )
    if not found["unclear"]:
        return counted
    return (
        f"{counted} For {found['unclear']:,} the data cannot tell; each interval says how large a "
        "difference they still allow."
    )


def grounds(comparison: Comparison) -> list[str]:
    test, shape, kind = comparison.difference, comparison.common_shape, _kind(comparison)
    if test.p_value is None:
        sentences = [f"There is no log-rank test: {test.reason}."]
    else:
        shown = "finds a" if test.p_value <= 1 - comparison.confidence else "cannot show any"
        sentences = [
            f"With no model, the log-rank test {shown} difference ({p_text(test.p_value)})."
        ]
    if shape is not None:
        tested = "not tested" if shape.p_value is None else f"tested: {p_text(shape.p_value)}"
        values = "strengths" if comparison.direction == "lower" else "values"
        sentences.append(
            f"Ratios assume Weibull {values} with one shape, {figure(shape.shape, 3)}, in every "
            f"{kind} ({tested}). Intervals are by {METHODS[comparison.method]}"
            f"{', and hold all together' if len(comparison.campaigns) > 2 else ''}."
        )
    return sentences


def _row(comparison: Comparison, each: Compared) -> list[str]:
    ratio, basis = each.ratio, each.basis or {}
    less, more = WORDS[comparison.direction]
    against = {"weaker": less, "stronger": more, "unclear": "cannot tell"}[finding(ratio)]
    is_first = each is comparison.campaigns[0]
    return [
        each.campaign,
        each.started_at[:10] if each.started_at else NONE,
        each.decision.state if each.decision else NONE,
        f"{each.counts.specimens:,}",
        f"{each.counts.broken:,}" if comparison.direction == "lower" else NONE,
        *(_basis(basis.get(letter)) for letter in "AB"),
        "1" if is_first else NONE if not ratio or not ratio.estimate else f"{ratio.estimate:.3f}",
        ratio_interval(ratio),
        NONE if is_first else against,
    ]


def ratio_interval(ratio: Ratio | None) -> str:
    """Rounded outwards, to the three decimals of the estimate."""
    if ratio is None:
        return NONE
    lower = ratio.lower and f"{math.floor(1000 * ratio.lower) / 1000:.3f}"
    upper = ratio.upper and f"{math.ceil(1000 * ratio.upper) / 1000:.3f}"
    if lower and upper:
        return f"{lower} to {upper}"
    return f"at least {lower}" if lower else f"at most {upper}" if upper else NONE


def _basis(value: BasisValue | None) -> str:
    if value is None:
        return NONE
    return f"{'† ' if value.assumes else '* ' if value.stand_in else ''}{lower_figure(value.lower)}"


def _notes(comparison: Comparison) -> list[str]:
    values = [x for each in comparison.campaigns for x in (each.basis or {}).values() if x]
    if not values:
        return []
    notes = [
        "With 95% confidence, 99% survive the A-basis and 90% the B-basis, for a number of "
        "specimens fixed beforehand. An unmarked one assumes no model."
    ]
    if families := sorted({FAMILIES[value.assumes] for value in values if value.assumes}):
        notes.append(f"† Holds only if strengths are {' or '.join(families)}, as fitted.")
    if any(value.stand_in for value in values):
        notes.append(
            "* No model, but it is the stress at which tests stopped, and may be very low."
        )
    return notes


def _kind(comparison: Comparison) -> str:
    return comparison.by or "campaign"


def _name(comparison: Comparison, each: Compared) -> str:
    return f"{comparison.by} {each.campaign}" if comparison.by else each.campaign


def _by(comparison: Comparison, ratio: float) -> str:
    """Such as: 14% weaker."""
    return f"{_share(abs(ratio - 1))} {WORDS[comparison.direction][ratio > 1]}"


def _share(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.01 else percent(share, 1)
