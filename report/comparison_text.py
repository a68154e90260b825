"""A comparison in sentences and one table. It never calls two campaigns the same.

The text is plain, with users' text as it came: escape it for wherever it goes.
"""

import math
from collections import Counter
from typing import Literal

from ..common.text import plural
from ..estimators.strength.assumptions.checks import p_text
from ..estimators.strength.basis import BasisValue, Pair, lettered
from ..estimators.strength.ratios import Ratio
from ..studies.comparison import Comparison
from ..studies.sides import Compared
from .answer import one_population
from .number_format import (
    FAMILIES,
    METHODS,
    NONE,
    figure,
    lower_figure,
    measured,
    percent,
)
from .sections import Section

SENTENCES_UP_TO = 5
"""With more campaigns than this beside the reference, the table speaks for each."""
_NAMED_AT_MOST = 3

Finding = Literal["weaker", "looks weaker", "stronger", "looks stronger", "unclear"]


def is_against_rest(comparison: Comparison) -> bool:
    """Whether text and plots compare each with the rest, and not with the first."""
    return comparison.reference is None and len(comparison.campaigns) > 2


def leading_ratio(comparison: Comparison, each: Compared) -> Ratio | None:
    return each.to_rest if is_against_rest(comparison) else each.ratio


def finding(comparison: Comparison, each: Compared) -> Finding:
    """What can be said of one side.

    Against the rest, a ratio's interval raises too many false alarms on materials that are not
    Weibull. So only the test with no model calls one weaker, and others can only look so.
    """
    ratio, hedged = leading_ratio(comparison, each), is_against_rest(comparison)
    if hedged and each.campaign == comparison.weakest:
        return "weaker"
    if ratio and ratio.upper is not None and ratio.upper < 1:
        return "looks weaker" if hedged else "weaker"
    if ratio and ratio.lower is not None and ratio.lower > 1:
        return "looks stronger" if hedged else "stronger"
    return "unclear"


def finding_text(comparison: Comparison, found: Finding) -> str:
    """A finding in the words of this kind of campaign."""
    words = comparison.words
    texts = {"weaker": words.less, "stronger": words.more, "unclear": "cannot tell"}
    return " ".join(texts.get(word, word) for word in found.split())


def quoted_pair(each: Compared) -> list[tuple[str, BasisValue | None]]:
    """A side's basis values with their letters, both by one method."""
    return lettered(each.basis[one_population(each.basis)] if each.basis else Pair(A=None, B=None))


def comparison_sentences(comparison: Comparison) -> list[str]:
    """The answer, then what it rests on."""
    return [*findings(comparison), *grounds(comparison)]


def findings(comparison: Comparison) -> list[str]:
    """The answer in sentences, the most important first."""
    if is_against_rest(comparison):
        return [_against_rest(comparison), *_by_ratio_alone(comparison)]
    others = comparison.campaigns[1:]
    if comparison.common_shape is None:
        return [f"These data cannot say by how much the {comparison.noun}s differ."]
    if len(others) <= SENTENCES_UP_TO:
        return [_against_first(comparison, each) for each in others]
    weakest = _found_to_be(comparison, "weaker")[:_NAMED_AT_MOST]
    return [_tally(comparison), *(_against_first(comparison, each) for each in weakest)]


def comparison_table(comparison: Comparison) -> Section:
    """A row for each side. A column that would be empty is left out."""
    unit = f" (basis values in {comparison.unit})" if comparison.unit else ""
    tested = "Tested" if comparison.direction == "lower" else "Results"
    columns = [comparison.noun.capitalize(), "Started", "Decision", tested]
    columns += [comparison.words.broken.capitalize(), "A-basis", "B-basis"]
    columns += ["To the rest" if is_against_rest(comparison) else "Ratio"]
    columns += [f"{percent(comparison.confidence)} interval", "Finding"]
    rows = [_row(comparison, each) for each in comparison.campaigns]
    used = [i for i in range(len(columns)) if not i or any(row[i] != NONE for row in rows)]
    return Section(
        f"The {comparison.noun}s{unit}",
        [columns[i] for i in used],
        [[row[i] for i in used] for row in rows],
        _notes(comparison),
    )


def _found_to_be(comparison: Comparison, found: Finding) -> list[Compared]:
    """The sides with this finding, the lowest first."""

    def size(each: Compared) -> float:
        ratio = leading_ratio(comparison, each)
        return (ratio and (ratio.estimate or ratio.upper)) or 1

    return sorted((x for x in comparison.campaigns if finding(comparison, x) == found), key=size)


def _against_rest(comparison: Comparison) -> str:
    """The sentence that names the weak one and sizes its weakness, or says that none is shown."""
    less, level = comparison.words.less, percent(comparison.confidence)
    if comparison.weakest is None:
        count = plural(len(comparison.campaigns), comparison.noun)
        return f"None of the {count} can be shown to be {less} than the rest."
    [weakest] = _found_to_be(comparison, "weaker")
    ratio, shown = weakest.to_rest, f"{_name(comparison, weakest)} is {less} than the rest"
    if ratio is None or ratio.upper is None or (ratio.upper >= 1 and ratio.lower is None):
        return f"{shown}, but these data cannot say by how much."
    if ratio.estimate is None or ratio.lower is None:
        return f"{shown}, by at least {_share(1 - ratio.upper)} ({level} confidence)."
    if ratio.upper >= 1:
        return (
            f"{shown}, but these data cannot say by how much: a Weibull model allows anything "
            f"from {_by(comparison, ratio.lower)} to {_by(comparison, ratio.upper)}."
        )
    return (
        f"{shown}, by {_share(1 - ratio.estimate)} ({level} interval "
        f"{_share(1 - ratio.upper)} to {_share(1 - ratio.lower)})."
    )


def _by_ratio_alone(comparison: Comparison) -> list[str]:
    """What the ratios add: who else looks weak, or else how weak one could be unnoticed."""
    words = comparison.words
    if suspects := _found_to_be(comparison, "looks weaker"):
        names = ", ".join(_name(comparison, each) for each in suspects[:_NAMED_AT_MOST])
        if len(suspects) > _NAMED_AT_MOST:
            names += f" and {len(suspects) - _NAMED_AT_MOST:,} more"
        looks = f"{names} {'looks' if len(suspects) == 1 else 'look'} {words.less}"
        if comparison.weakest is not None:
            return [f"By a Weibull model, {looks} too; the test with no model names only one."]
        return [f"By a Weibull model, {looks}, but the test with no model does not confirm it."]
    ends = [x.to_rest.lower for x in comparison.campaigns if x.to_rest and x.to_rest.lower]
    if comparison.weakest is None and ends and min(ends) < 1:
        return [f"The data still allow one to be up to {_by(comparison, min(ends))}."]
    return []


def _against_first(comparison: Comparison, each: Compared) -> str:
    name, first = _name(comparison, each), _name(comparison, comparison.campaigns[0])
    ratio, level, found = each.ratio, percent(comparison.confidence), finding(comparison, each)
    if ratio is None:
        return f"{name} cannot be compared with {first}: {_why_no_ratio(comparison, each)}."
    if ratio.estimate is None or ratio.lower is None or ratio.upper is None:
        return _one_sided(comparison, name, first, ratio, found)
    if found != "unclear":
        near, far = sorted((abs(ratio.lower - 1), abs(ratio.upper - 1)))
        return (
            f"{name} is {_by(comparison, ratio.estimate)} than {first} "
            f"({level} interval {_share(near)} to {_share(far)})."
        )
    return (
        f"The data cannot tell which is {comparison.words.less}: {name} may be anything "
        f"from {_by(comparison, ratio.lower)} to {_by(comparison, ratio.upper)} than {first} "
        f"({level} interval)."
    )


def _one_sided(comparison: Comparison, name: str, first: str, ratio: Ratio, found: Finding) -> str:
    """The sentence for an interval with one end, as where one of the two has no break."""
    level, end = percent(comparison.confidence), ratio.lower or ratio.upper
    if end is None:
        return f"The data set no limit on the difference between {name} and {first}."
    if found != "unclear":
        return f"{name} is at least {_by(comparison, end)} than {first} ({level} confidence)."
    less, more = comparison.words.less, comparison.words.more
    return (
        f"The data cannot tell which is {less}: {name} may be up to {_by(comparison, end)} than "
        f"{first} ({level} confidence), or any amount {more if ratio.lower else less}."
    )


def _why_no_ratio(comparison: Comparison, each: Compared) -> str:
    both = (each, comparison.campaigns[0])
    empty = [side.campaign for side in both if not side.counts.specimens]
    return f"{empty[0]} has no specimen" if empty else f"neither has a {comparison.words.event}"


def _tally(comparison: Comparison) -> str:
    first, *others = comparison.campaigns
    found = Counter(finding(comparison, each) for each in others)
    less, more = comparison.words.less, comparison.words.more
    counted = (
        f"Of {plural(len(others), comparison.noun)} compared with {_name(comparison, first)}, "
        f"{found['weaker']:,} can be shown to be {less} and {found['stronger']:,} {more}."
    )
    if not found["unclear"]:
        return counted
    return (
        f"{counted} For {found['unclear']:,} the data cannot tell; each interval says how large a "
        "difference they still allow."
    )


def grounds(comparison: Comparison) -> list[str]:
    """The sentences on what the findings rest on: the test, and the model of the ratios."""
    test, shape, kind = comparison.difference, comparison.common_shape, comparison.noun
    if test.p_value is None:
        sentences = [f"There is no log-rank test: {test.reason}."]
    else:
        shown = "finds a" if test.p_value <= 1 - comparison.confidence else "cannot show any"
        sentences = [
            f"With no model, the log-rank test {shown} difference ({p_text(test.p_value)})."
        ]
    if shape is not None:
        tested = "not tested" if shape.p_value is None else f"tested: {p_text(shape.p_value)}"
        values, method = comparison.words.quantities, comparison.method
        if is_against_rest(comparison) and method == "calibrated":
            method = "likelihood"
        sentences.append(
            f"Ratios assume Weibull {values} with one shape, {figure(shape.shape, 3)}, in every "
            f"{kind} ({tested}). Intervals are by {METHODS[method]}"
            f"{', and hold all together' if len(comparison.campaigns) > 2 else ''}."
        )
    return sentences


def _row(comparison: Comparison, each: Compared) -> list[str]:
    ratio = leading_ratio(comparison, each)
    is_first = each is comparison.campaigns[0] and not is_against_rest(comparison)
    return [
        each.campaign,
        each.started_at[:10] if each.started_at else NONE,
        each.decision.label if each.decision else NONE,
        f"{each.counts.specimens:,}",
        f"{each.counts.broken:,}" if comparison.direction == "lower" else NONE,
        *(_basis(comparison, value) for _, value in quoted_pair(each)),
        "1" if is_first else NONE if not ratio or not ratio.estimate else f"{ratio.estimate:.3f}",
        ratio_interval(ratio),
        NONE if is_first else finding_text(comparison, finding(comparison, each)),
    ]


def ratio_interval(ratio: Ratio | None) -> str:
    """A ratio's interval, rounded outwards to the three decimals of the estimate."""
    if ratio is None:
        return NONE
    lower = ratio.lower and f"{math.floor(1000 * ratio.lower) / 1000:.3f}"
    upper = ratio.upper and f"{math.ceil(1000 * ratio.upper) / 1000:.3f}"
    if lower and upper:
        return f"{lower} to {upper}"
    return f"at least {lower}" if lower else f"at most {upper}" if upper else NONE


def _basis(comparison: Comparison, value: BasisValue | None) -> str:
    if value is None:
        return NONE
    number = measured(value.lower) if comparison.step else lower_figure(value.lower)
    return f"{'† ' if value.assumes else '* ' if value.stand_in else ''}{number}"


def basis_claim(comparison: Comparison) -> str:
    survive = "survive" if comparison.step else "survive up to"
    return f"With 95% confidence, 99% {survive} the A-basis and 90% the B-basis"


def _notes(comparison: Comparison) -> list[str]:
    values = [x for each in comparison.campaigns for _, x in quoted_pair(each) if x]
    if not values:
        return []
    words = comparison.words
    notes = [
        f"{basis_claim(comparison)}, for a number of specimens fixed beforehand. Each pair "
        f"describes that {comparison.noun} as one population, and is no design allowable. An "
        "unmarked one assumes no model."
    ]
    if families := sorted({FAMILIES[value.assumes] for value in values if value.assumes}):
        notes.append(f"† Holds only if {words.quantities} are {' or '.join(families)}, as fitted.")
    if any(value.stand_in for value in values):
        notes.append(
            f"* No model, but it is the {words.level} at which tests stopped, and may be very low."
        )
    return notes


def _name(comparison: Comparison, each: Compared) -> str:
    return f"{comparison.by} {each.campaign}" if comparison.by else each.campaign


def _by(comparison: Comparison, ratio: float) -> str:
    """Such as: 14% weaker."""
    words = comparison.words
    return f"{_share(abs(ratio - 1))} {words.more if ratio > 1 else words.less}"


def _share(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.01 else percent(share, 1)
