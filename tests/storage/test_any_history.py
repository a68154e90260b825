"""Whatever happens to a campaign, every way of reading its state agrees."""

from contextlib import suppress
from decimal import Decimal
from itertools import count

from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from msgspec.structs import asdict, replace
from sqlalchemy import text

from deltarec.analysis.log_reader import LogReader
from deltarec.analysis.study import study
from deltarec.campaign.fold import Fold
from deltarec.campaign.requirement import Requirement
from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError
from deltarec.config.settings import CampaignSettings
from deltarec.storage import campaigns, log
from support.lab import Lab, settings

names = st.sampled_from("ABCDEF")
values = st.sampled_from([5, 400, 440, 450, 490, 500, 540, 550])
modes = st.sampled_from([None, None, "grip"])
entries = st.integers(1, 10)
requirements = st.builds(
    Requirement,
    st.sampled_from([Decimal(440), Decimal(490)]),
    st.just(Decimal("0.5")),
    st.just(Decimal("0.7")),
    st.sampled_from([None, None, 5]),
    st.booleans(),
)
results = st.tuples(st.just("report"), names, values, st.booleans(), modes)
steps = st.one_of(
    results,
    results.map(tuple),  # twice as likely
    st.tuples(st.just("report"), st.uuids().map(str), values, st.booleans(), modes),
    st.tuples(st.just("void"), names),
    st.tuples(st.just("correct"), names, values, st.booleans()),
    st.tuples(st.just("accept"), entries, st.none() | names),
    st.tuples(st.just("dismiss"), entries),
    st.tuples(st.just("guards"), *[st.booleans()] * 3),
    st.tuples(
        st.just("floors"),
        st.sampled_from([40, 50, 100]),
        st.sampled_from([None, Decimal(500)]),
        st.integers(1, 3),
        st.none() | requirements,
    ),
    st.tuples(st.sampled_from(["resend", "resend", "restart", "restart", "close", "reopen"])),
)


def perform(lab, sent, action, *arguments):
    if action == "report":
        sent.append(arguments)
        lab.report(*arguments[:3], mode=arguments[3])
    elif action == "resend":
        assert all(lab.report(*result[:3]) == "duplicate" for result in sent[-3:])
    elif action == "restart":
        lab.restart()
    elif action == "guards":
        direction = lab.settings.rule.direction
        guards = {
            "plausible": (Decimal(100), Decimal(900)),
            "exclude_modes": ("grip",),
            "max_stress": Decimal(490) if direction == "lower" else None,
        }
        chosen = dict(guard for guard, on in zip(guards.items(), arguments, strict=True) if on)
        lab.sync(settings(direction=direction, **chosen))
    elif action == "floors":
        delta, *floors = arguments
        keys = dict(zip(("min_stress", "see_weakest", "require"), floors, strict=True))
        rule = replace(lab.settings.rule, delta=Decimal(delta))
        lab.sync(CampaignSettings(Rule(**asdict(rule) | keys)))
    elif action == "correct":
        lab.amend(action, arguments[0], value=Decimal(arguments[1]), broke=arguments[2])
    else:
        lab.amend(action, *arguments)


def check_agreement(lab, log_reader):
    with lab.database.reading() as connection:
        whole = list(log.entries(connection, lab.name))
        fold = Fold(
            campaigns.choose(connection, lab.name).first_rule, [e for e in whole if e.revises]
        )
        folded = [(s.result.specimen, s.result.value) for s in map(fold.take, whole) if s]
        view = text("SELECT specimen, value FROM specimens WHERE campaign = :c ORDER BY sequence")
        in_sql = [tuple(row) for row in connection.execute(view, {"c": lab.name})]
        live = study(log_reader.advance(connection), live=True).analysis
        offline = study(LogReader(lab.name).advance(connection)).analysis
    assert lab.state == fold.state
    assert in_sql == folded
    assert len({name for name, _ in folded}) == len(folded) == live.counts.specimens
    assert live == offline


def test_the_live_state_equals_a_fresh_fold_of_the_log(database):
    numbers = count()

    @hypothesis_settings(max_examples=40 if database.endswith(".db") else 12)
    @given(st.sampled_from(["lower", "upper"]), st.lists(steps, min_size=12, max_size=30))
    def run(direction, history):
        with Lab(database, settings(direction=direction), f"c{next(numbers)}") as lab:
            log_reader, sent = LogReader(lab.name), []
            for number, step in enumerate(history):
                with suppress(InputError):  # such as voiding a specimen that is not there
                    perform(lab, sent, *step)
                if number % 3 == 2:
                    lab.sync()
                    check_agreement(lab, log_reader)

    run()
