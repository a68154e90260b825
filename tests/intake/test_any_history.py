"""Whatever happens to a campaign, every way of reading its state agrees."""

from contextlib import suppress
from decimal import Decimal
from itertools import count
from operator import mul, or_

from hypothesis import example, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from msgspec.structs import asdict, replace
from sqlalchemy import text

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.campaign.fold import Fold
from deltarec.campaign.rule import Rule
from deltarec.common.errors import InputError
from deltarec.config.settings import CampaignSettings
from deltarec.intake.notes import add_note
from deltarec.intake.signatures import sign
from deltarec.storage import campaigns, log
from deltarec.storage.states import campaign_state
from deltarec.studies.sources.log_reader import LogReader
from deltarec.studies.study import study
from deltarec.studies.verifying import verify
from support.lab import Lab, settings

KINDS = {"result", "settings", "void", "correct", "accept", "dismiss", "close", "reopen"}
KINDS |= {"note", "sign"}
"""A random step may be refused, but each of these must succeed in some history."""
EVERY_KIND = [
    *(("report", "A", value, True, None) for value in (500, 400, 450)),  # the last two are held
    ("accept", 2, "B"),
    ("dismiss", 3),
    ("correct", "A", 490, True),
    ("void", "B"),
    ("note", "A"),
    ("close",),
    ("sign",),
    ("restart",),
    ("reopen",),
    ("floors", 40, None, 2, None),
    ("report", "C", 440, True, None),
]
"""A history with all of them, since random ones seldom reopen a campaign."""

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
    st.tuples(st.just("note"), st.none() | names),
    st.tuples(
        st.just("change_settings"),
        st.sampled_from([{"delta": "80"}, {"metadata.supplier": "North"}, {"plausible": "1,520"}]),
    ),
    st.tuples(st.just("guards"), *[st.booleans()] * 3),
    st.tuples(
        st.just("floors"),
        st.sampled_from([40, 50, 100]),
        st.sampled_from([None, Decimal(500)]),
        st.integers(1, 3),
        st.none() | requirements,
    ),
    st.tuples(
        st.sampled_from(["resend", "resend", "restart", "restart", "close", "sign", "reopen"])
    ),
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
    elif action in ("note", "sign"):
        with lab.database.writing() as connection:
            if action == "note":
                add_note(connection, lab.name, "AB", "a remark", *arguments)
            else:
                sign(connection, lab.name, "AB")
    elif action == "correct":
        lab.amend(action, arguments[0], value=Decimal(arguments[1]), broke=arguments[2])
    else:
        lab.amend(action, *arguments)


def kinds_logged(lab):
    with lab.database.reading() as connection:
        return [entry.kind for entry in log.entries(connection, lab.name)]


def check_agreement(lab, following):
    with lab.database.reading() as connection:
        whole = list(log.entries(connection, lab.name))
        revisions = [e for e in whole if e.kind != "result" or e.subject is not None]
        fold = Fold(campaigns.choose(connection, lab.name).first_rule, revisions)
        folded = [(s.result.specimen, s.result.value) for _, s in fold.run(whole) if s]
        view = text("SELECT specimen, value FROM specimens WHERE campaign = :c ORDER BY sequence")
        in_sql = [tuple(row) for row in connection.execute(view, {"c": lab.name})]
        live = study(following.advance(connection), live=True).analysis
        offline = study(LogReader(lab.name).advance(connection)).analysis
    assert lab.state == fold.state
    endings = [entry.kind for entry in whole if entry.kind in ("close", "reopen")]
    assert fold.state.closed == (endings[-1:] == ["close"])
    assert in_sql == folded
    assert len({name for name, _ in folded}) == len(folded) == live.counts.specimens
    assert live == offline
    assert verify(lab.database, lab.name, None)[0].faults == []  # which checks the summary too


def test_the_live_state_equals_a_fresh_fold_of_the_log(database):
    numbers, logged = count(), set()

    @hypothesis_settings(max_examples=40 if database.endswith(".db") else 12)
    @example("lower", EVERY_KIND)
    @given(st.sampled_from(["lower", "upper"]), st.lists(steps, min_size=12, max_size=30))
    def run(direction, history):
        with Lab(database, settings(direction=direction), f"c{next(numbers)}") as lab:
            following, sent = LogReader(lab.name), []
            for number, step in enumerate(history):
                with suppress(InputError):  # such as voiding a specimen that is not there
                    perform(lab, sent, *step)
                if number % 3 == 2:
                    lab.sync()
                    check_agreement(lab, following)
            logged.update(kinds_logged(lab))

    run()
    assert logged == KINDS


NEARLY_NOTHING = Decimal("1e-20")
"""Too little for a float to show."""
TOLERANCE = Decimal("0.5")
"""At δ = 50."""
jitter = [Decimal("0.1"), Decimal("0.2"), -NEARLY_NOTHING, -TOLERANCE, -TOLERANCE - NEARLY_NOTHING]
offsets = st.sampled_from([0, 0, 0, -60, *jitter])
labels = st.sampled_from([{}, {"rig": "N"}, {"rig": "n ", "lot": "1"}, {"rig": "S", "lot": "1"}])
own_targets = st.sampled_from([{}, {}, {"target": 0}, {"target": 450}, {"rig": "a\x1fb"}])
marks = st.sampled_from([None, None, None, Decimal(440), Decimal(490)])
readings = st.tuples(marks, offsets, st.builds(or_, labels, own_targets))
long_steps = st.one_of(
    steps,
    st.tuples(st.just("survive"), st.lists(readings, min_size=1, max_size=4), st.integers(1, 6)),
    st.tuples(st.sampled_from(["retest", "void-number"]), st.integers(1, 30)),
)


def perform_at_length(lab, sent, action, *arguments):
    """Survivors, which are named by their entry, stop near a mark or else near their target."""
    target = lab.state.target or 600
    if action == "survive":
        payloads = [
            {"specimen": str(n), "value": str((mark or target) + offset), "broke": False, **more}
            for n, (mark, offset, more) in enumerate(mul(*arguments), lab.state.sequence + 1)
        ]
        lab.send(*payloads)
    elif action in ("retest", "void-number"):
        with lab.database.reading() as connection:
            found = list(log.entries(connection, lab.name, lab.state.sequence - arguments[0]))
        if not (found and (result := found[0].result)):
            return
        if action == "retest":
            lab.report(result.specimen, str(target), False, rig=result.rig, lot=result.lot)
        else:
            lab.amend("void", result.specimen)
    else:
        perform(lab, sent, action, *arguments)


def everything(observations):
    """All that any estimate, plot or report is made from."""
    counts, runs = observations.running_counts, vars(observations.running_counts.arrays())
    arrays = {name: each.tolist() for name, each in runs.items() if hasattr(each, "tolist")}
    breaks = {number: each.result for number, each in runs["extreme_breaks"].items()}
    kept = (counts.windows("lower"), counts.deltas, counts.excluded, list(counts.suspects))
    rest = (observations.settings, observations.state, observations.left_out)
    return arrays, breaks, runs["labels"], runs["rules"], kept, rest


def test_a_reader_that_follows_the_log_equals_a_fresh_one(database):
    numbers, logged = count(), set()

    @hypothesis_settings(max_examples=30 if database.endswith(".db") else 6)
    @example(None, EVERY_KIND)
    @given(st.none() | requirements, st.lists(long_steps, min_size=16, max_size=30))
    def run(requirement, history):
        with Lab(database, settings(require=requirement), f"c{next(numbers)}") as lab:
            following, sent = LogReader(lab.name), []
            for number, step in enumerate(history):
                with suppress(InputError):
                    perform_at_length(lab, sent, *step)
                lab.sync()
                with lab.database.reading() as connection:
                    live = following.advance(connection)
                    if number % 4 == 3:
                        fresh = LogReader(lab.name).advance(connection)
                        assert everything(live) == everything(fresh)
                        stored = campaigns.choose(connection, lab.name)
                        assert campaign_state(connection, stored) == fresh.state == lab.state
            logged.update(kinds_logged(lab))

    run()
    assert logged == KINDS
