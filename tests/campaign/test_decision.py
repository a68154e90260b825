from decimal import Decimal

import pytest
from scipy.stats import binom

from deltarec.campaign.deciding.decision import Decision
from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.deciding.wording import decision_sentence
from deltarec.campaign.entries import Entry
from deltarec.campaign.fold import Fold
from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.campaign.state import CampaignState
from deltarec.common.errors import InputError
from deltarec.tables import read_table

A, B = Requirement(Decimal(400)), Requirement(Decimal(400), Decimal("0.9"))
OUTCOMES = {"p": (401, False), "f": (400, True), "s": (399, False)}


def after(requirement, outcomes):
    """Outcomes are letters: passed, failed, short, held."""
    decision = Decision.start(requirement)
    for sequence, letter in enumerate(outcomes, 1):
        if letter == "h":
            decision = decision.with_held()
        else:
            decision = decision.with_result(*OUTCOMES[letter], sequence)
    return decision


def plan(specimens):
    return Requirement(Decimal(400), specimens=specimens)


@pytest.mark.parametrize(
    ("requirement", "met_at"), [(A, [373, 574, 775, 976, 1177]), (B, [36, 56, 75, 95, 115])]
)
def test_the_specimen_at_which_it_is_met(requirement, met_at):
    assert [requirement.passes_to_meet(failed) + failed for failed in range(5)] == met_at


@pytest.mark.parametrize(
    ("requirement", "latest"), [(A, [29, 230, 431, 632, 833]), (B, [4, 24, 44, 64, 84])]
)
def test_the_last_specimen_at_which_a_failure_decides_against(requirement, latest):
    for failed, specimen in enumerate(latest, 2):
        assert requirement.is_not_met(specimen - failed, failed)
        assert not requirement.is_not_met(specimen + 1 - failed, failed)
    assert not requirement.is_not_met(0, 1)


def test_fixed_plans():
    sizes = [299, 473, 628, 773, 913]
    assert [A.least_specimens(failures) for failures in range(5)] == sizes
    assert [A.failures_allowed(n) for n in sizes] == [0, 1, 2, 3, 4]
    assert [A.failures_allowed(n - 1) for n in sizes] == [None, 0, 1, 2, 3]
    for n in (10_000, 10**6, 10**8):
        allowed = A.failures_allowed(n)
        assert binom.cdf(allowed, n, 0.01) <= 0.05 < binom.cdf(allowed + 1, n, 0.01)
    assert after(plan(473), "f" + "p" * 472).decided_at == 473
    assert after(plan(473), "p" * 471 + "ff").state == "not-met"


@pytest.mark.parametrize(
    ("value", "broke", "counts"),
    [
        ("400", True, (0, 1, 0)),
        ("400.001", True, (1, 0, 0)),
        ("400", False, (1, 0, 0)),
        ("399.999", False, (0, 0, 1)),
    ],
)
def test_what_passes_at_the_stress_itself(value, broke, counts):
    decision = Decision.start(A).with_result(Decimal(value), broke, 1)
    assert (decision.passed, decision.failed, decision.short) == counts


def test_the_first_decision_stands_and_a_later_crossing_is_noted():
    met = after(B, "s" + "p" * 36)
    assert (met.state, met.decided_at, met.more, met.contradicted) == ("met", 37, 0, False)
    spoilt = after(B, "p" * 36 + "f" * 4)
    assert (spoilt.state, spoilt.decided_at, spoilt.contradicted) == ("met", 36, True)
    recovered = after(B, "ff" + "p" * 73)
    assert (recovered.state, recovered.more, recovered.contradicted) == ("not-met", None, True)


def test_only_a_held_result_before_the_deciding_one_keeps_met_back():
    held = after(B, "h" + "p" * 40)
    assert (held.state, held.more, held.decided_at) == ("open", 0, None)
    assert "1 held result must first be accepted or dismissed" in decision_sentence(held, "MPa")
    assert after(B, "p" * 36 + "h").state == "met"
    assert after(B, "hff").state == "not-met"


@pytest.mark.parametrize(
    ("outcomes", "state", "more"),
    [
        ("p" * 299, "met", 0),
        ("p" * 298, "open", 1),
        ("f" + "p" * 300, "not-met", None),
        ("f" + "p" * 479, "met", 0),
        ("f" + "p" * 10, "open", 462),
    ],
    ids=["299/0", "one short", "301/1", "480/1", "too few"],
)
def test_specimens_with_no_order_are_one_fixed_plan(outcomes, state, more):
    decision = after(A, outcomes).without_order()
    assert (decision.state, decision.more, decision.decided_at) == (state, more, None)


def test_the_sentences():
    assert decision_sentence(after(A, "p" * 480), "MPa", 22) == (
        "Met: with 95% confidence, at least 99% survive 400 MPa "
        "(decided at specimen 373; 480 passed, 0 failed; 22 of 480 broken; no model assumed)"
    )
    assert decision_sentence(after(A, "p" * 479 + "f"), "MPa").startswith("Met")
    assert decision_sentence(after(A, "f" + "p" * 479), "MPa").startswith(
        "Open: 94 more must survive 400 MPa"
    )
    assert decision_sentence(after(A, "ff"), None).startswith("Not met: too many failed to show")


def test_a_requirement_that_comes_late_is_decided_on_all_results_and_says_so():
    rule = Rule(Decimal(50))
    results = [Entry(n, "result", Result(str(n), Decimal(500), True)) for n in range(1, 41)]
    change = Entry(41, "settings", rule=Rule(Decimal(50), require=B))
    for fold in (Fold(rule, [change]), Fold(rule, require=B)):
        fold.state_after(results)
        assert (fold.state.decision.decided_at, fold.state.decision.set_late) == (36, True)
    closing = Requirement(B.stress, B.survive, close=True)
    assert not Fold(Rule(Decimal(50), require=closing), [change]).state.decision.set_late


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Requirement(Decimal(400), Decimal(99)), "such as 0.99 for 99%"),
        (lambda: Requirement(Decimal(400), confidence=Decimal(1)), "confidence is 1"),
        (lambda: plan(298), "the least is 299"),
        (lambda: plan(-5), "the least is 299"),
        (lambda: Rule(Decimal(1), "upper", require=A), "upper campaign"),
        (lambda: Rule(Decimal(1), max_stress=Decimal(399), require=A), "above max_stress"),
        (lambda: Rule(Decimal(1), max_stress=Decimal(9), min_stress=Decimal(10)), "min_stress"),
        (lambda: Rule(Decimal(1), see_weakest=0), "whole number from 1"),
    ],
)
def test_a_bad_requirement_or_floor(make, words):
    with pytest.raises(InputError, match=words):
        make()


def run(strengths, **rule):
    """The state after an obedient rig has tested these, and how many broke."""
    state, broken = CampaignState.start(Rule(Decimal(50), **rule)), 0
    for sequence, strength in enumerate(map(Decimal, strengths), 1):
        broke = state.target is None or strength <= state.target
        _, state = state.step(Result("", strength if broke else state.target, broke), sequence)
        broken += broke
    return state, broken


def test_the_target_is_the_greatest_floor_under_the_cap():
    assert run([300], min_stress=Decimal(450))[0].target == 450
    assert run([300], min_stress=Decimal(390), require=A)[0].target == Decimal("400.5")
    assert run([300], max_stress=Decimal(400), require=A)[0].target == 400
    assert run([], min_stress=Decimal(450))[0].status == "to-failure"
    assert run([300], see_weakest=2)[0].status == "to-failure"
    assert run([300, 700, 500], see_weakest=2)[0].target == 500
    assert run([300, 700, 300], see_weakest=2)[0].target == 350  # equal values count separately


def test_a_floor_changes_no_verdict():
    state, _ = run([300], min_stress=Decimal(450))
    seen = [(349, True), (350, True), (440, True), (360, False), (340, False)]
    assert [state.step(Result("", Decimal(v), broke), 2)[0] for v, broke in seen] == [
        *("near-record", "ordinary", "ordinary", "ordinary", "inconclusive")
    ]


@pytest.fixture(scope="module")
def ceramic(real_data):
    return [result.value for result in read_table(real_data("ceramic.csv")).results]


@pytest.mark.parametrize(
    ("rule", "broken", "target"),
    [
        ({}, 22, "395.294"),
        ({"min_stress": Decimal(450)}, 25, "450"),
        ({"see_weakest": 2}, 23, "395.294"),
        ({"see_weakest": 3}, 27, "436.237"),
        ({"see_weakest": 5}, 33, "444.963"),
    ],
)
def test_floors_on_real_strengths(ceramic, rule, broken, target):
    state, count = run(ceramic, **rule)
    assert (count, state.target) == (broken, Decimal(target))


@pytest.mark.parametrize(
    ("stress", "survive", "expected"),
    [
        (340, "0.99", ("met", 373)),
        (350, "0.99", ("open", None)),
        (400, "0.99", ("open", None)),
        (440, "0.99", ("not-met", 214)),
        (500, "0.9", ("met", 36)),
        (550, "0.9", ("not-met", 42)),
    ],
)
def test_decisions_on_real_strengths(ceramic, stress, survive, expected):
    decision = run(ceramic, require=Requirement(Decimal(stress), Decimal(survive)))[0].decision
    assert (decision.state, decision.decided_at, decision.short) == (*expected, 0)
