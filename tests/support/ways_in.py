"""Every way in which a lot's results can reach deltarec. Each returns what can be analysed."""

import json
from contextlib import ExitStack, closing
from decimal import Decimal
from typing import NamedTuple
from unittest import mock

from deltarec.cli.bench.follow import Follower
from deltarec.common.errors import InputError
from deltarec.config.layout import Layout
from deltarec.studies.options import Overrides
from deltarec.studies.sources.importing import Destination
from deltarec.tables import following
from support.daemon import deltarec, enter
from support.plant import Plant

STRESS, LIMIT = 350, 360
REQUIRE = {"require": STRESS, "survive": Decimal("0.9")}
"""It is met at the 36th pass in a row."""
SETTINGS = {"delta": 50, "unit": "MPa", "max_stress": LIMIT}


class Row(NamedTuple):
    name: str
    value: str
    """As it is sent, which may be no number."""
    broke: bool
    unit: str = "MPa"


class Source(NamedTuple):
    source: object
    options: dict = {}  # noqa: RUF012 (it is never changed)


def flags(options):
    return [
        word for key, value in options.items() for word in (f"--{key}".replace("_", "-"), value)
    ]


def toml(options):
    require = ", ".join(f"{key} = {value}" for key, value in options.items())
    require = require.replace("require =", "stress =")
    return f'delta = 50, unit = "MPa", max_stress = {LIMIT}, require = {{ {require} }}'


def _through_station(folder, require, more, payloads, restart_at):
    settings = (
        f'[stations.press]\nfirst_campaign = "lot"\nresult_topic = "plc/peak"\n'
        f"defaults = {{ {toml(require)} }}\n{more}"
    )
    with closing(Plant(folder, folder / "lab.db", settings)) as plant:
        for number, payload in enumerate(payloads):
            if number == restart_at:
                plant.restart()
            plant.send_all(payload)
        live = plant.recorder.owned["lot"].state
        plant.restart()
        assert plant.recorder.owned["lot"].state == live
    return Source(folder / "lab.db")


def rig(folder, rows, require, restart_at=None):
    payloads = (
        {"specimen": row.name, "value": row.value, "broke": row.broke, "unit": row.unit}
        for row in rows
    )
    return _through_station(folder, require, "", payloads, restart_at)


def one_payload(folder, rows, require, restart_at=None):
    results = [
        {"specimen": row.name, "value": row.value, "broke": row.broke, "unit": row.unit}
        for row in rows
    ]
    return _through_station(folder, require, "", [results], restart_at)


def bare_plc(folder, rows, require, restart_at=None):
    more = 'target_format = "number"\nnumbered = true\noutcome = "from-target"\n'
    return _through_station(folder, require, more, map(_with_odd_unit, rows), restart_at)


def polling_gateway(folder, rows, require, restart_at=None):
    more = (
        'target_format = "number"\noutcome = "from-target"\npolled = true\n'
        "fields.specimen = \"$.tags[?@.id=='Cycle'].v\"\n"
        "fields.value = \"$.tags[?@.id=='Peak'].v\"\n"
    )
    polls = (
        json.dumps(
            {"tags": [{"id": "Cycle", "v": row.name}, {"id": "Peak", "v": _with_odd_unit(row)}]}
        )
        for row in rows
        for _ in range(2)
    )
    return _through_station(folder, require, more, polls, restart_at)


def typing(folder, rows, require, restart_at=None):
    lines = [f"{row.name}: {'' if row.broke else 's '}{row.value} {row.unit}" for row in rows]
    for part in (lines[: restart_at or 0], lines[restart_at or 0 :]):
        assert (
            enter(folder / "lab.db", part, "--campaign", "lot", *flags(SETTINGS | require)).status
            == 0
        )
    return Source(folder / "lab.db")


def followed_file(folder, rows, require, restart_at=None, rows_at_a_time=1):
    exact = {
        key: x if isinstance(x, str) else Decimal(x) for key, x in (SETTINGS | require).items()
    }
    destination = Destination(str(folder / "lab.db"), "lot", Overrides(**exact))
    with ExitStack() as stack, mock.patch.object(following, "STILL_SECONDS", 0):
        follower = None
        for end in range(rows_at_a_time, len(rows) + rows_at_a_time, rows_at_a_time):
            file = _csv(folder, rows[:end])
            if follower is None or end == restart_at:
                follower = Follower(file, destination, Layout(), "", stack)
            follower.step()
            follower.step()
    return Source(folder / "lab.db")


def finished_file_followed(folder, rows, require, restart_at=None):
    return followed_file(folder, rows, require, rows_at_a_time=len(rows))


def imported(folder, rows, require, restart_at=None):
    _import(folder, rows, "lot", require)
    return Source(folder / "lab.db")


def imported_then_asked(folder, rows, require, restart_at=None):
    _import(folder, rows, "lot", {})
    return Source(folder / "lab.db", require)


def pool(folder, rows, require, restart_at=None):
    _import(folder, rows[:40], "first", {})
    _import(folder, rows[40:], "second", {})
    return Source(folder / "lab.db", {"campaign": ["first", "second"], **require})


def table(folder, rows, require, restart_at=None):
    return Source(_csv(folder, rows), SETTINGS | require)


def frame(folder, rows, require, restart_at=None):
    columns = {
        "specimen": [row.name for row in rows],
        "value": list(map(_with_odd_unit, rows)),
        "broke": [row.broke for row in rows],
    }
    return Source(columns, SETTINGS | require)


def _with_odd_unit(row):
    return row.value if row.unit == "MPa" else f"{row.value} {row.unit}"


def _csv(folder, rows):
    lines = [f'{row.name},"{_with_odd_unit(row)}",{row.broke}\n' for row in rows]
    (folder / "lot.csv").write_text("".join(["specimen,value [MPa],broke\n", *lines]))
    return folder / "lot.csv"


def _import(folder, rows, campaign, require):
    more = flags(SETTINGS | require)
    done = deltarec("import", _csv(folder, rows), folder / "lab.db", "--campaign", campaign, *more)
    if done.status:
        raise InputError(done.err)


ONE_AT_A_TIME = [rig, bare_plc, polling_gateway, typing, followed_file]
TOGETHER = [one_payload, finished_file_followed, imported, imported_then_asked, pool, table, frame]
