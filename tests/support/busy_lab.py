"""A daemon with a page, and many campaigns in different states."""

import time
from contextlib import closing, contextmanager
from decimal import Decimal
from types import SimpleNamespace
from unittest import mock

import numpy as np

from deltarec.campaign.deciding.requirement import Requirement

from .daemon import LOT_7, Daemon
from .lab import Lab, settings
from .peer import Peer
from .servers import Mosquitto
from .waiting import free_port

STRENGTHS = np.r_[608.8, 700 * np.random.default_rng(3).weibull(12, 399)].round(1)
_EMPTY = ("moving", "doubts", "amended", "empty", "digits", "behind")
_OTHERS = """
[campaigns.hostile]
delta = 50
unit = '<b>$\\frac$'
[campaigns.flipped]
delta = 50
unit = "N"
scale = -1
[campaigns.floods]
delta = 2
direction = "upper"
[stations.press-3]
first_campaign = "bars-1"
target_format = "number"
numbered = true
outcome = "from-target"
scale = 1000
rig_unit = "kN"
[stations.press-3.defaults]
delta = 50
unit = "MPa"
max_stress = 900
geometry = { shape = "three-point", span = 40, width = 4, thickness = 3 }
[campaigns.peaks]
delta = 2
direction = "upper"
"""


def web_on(port):
    return f'[web]\nlisten = "127.0.0.1:{port}"'


@contextmanager
def busy_lab(folder):
    folder.mkdir(parents=True)
    port = free_port()
    tables = [LOT_7, _OTHERS, *map(_table, _EMPTY), *_past(folder / "lab.db")]
    with (
        Mosquitto(folder.parent / "broker") as broker,
        Daemon(folder, broker.url, "\n".join(tables), more=web_on(port), fresh=True) as daemon,
        closing(Peer(broker.port)) as rig,
    ):
        yield SimpleNamespace(url=f"http://127.0.0.1:{port}", daemon=daemon, rig=rig)


def _table(name, stress=None):
    require = f"require = {{ stress = {stress} }}" if stress else ""
    return f'[campaigns.{name}]\ndelta = 50\nunit = "MPa"\nbound = "wald"\n{require}'


def _past(database):
    """Store what happened before the daemon starts. Returns those campaigns' settings."""
    tables = []

    @contextmanager
    def campaign(name, stress=300):
        tables.append(_table(name, stress))
        rule = settings(unit="MPa", require=Requirement(Decimal(stress)))
        with Lab(database, rule, name) as lab:
            yield lab

    with campaign("lot-1") as closed, minutes_ago(9000):
        closed.test(STRENGTHS[20:80])
        closed.amend("close")
    with campaign("lot-2") as met, minutes_ago(200):
        met.test(STRENGTHS)
    with campaign("lot-10") as slow:
        for number, strength in enumerate(STRENGTHS[:20]):
            with minutes_ago(25 + 10 * (19 - number)):
                slow.test([strength])
    with campaign("lot-11") as held:
        held.test(STRENGTHS[:20])
        held.report("3", 480)
    with campaign("lot-12") as silent, minutes_ago(25):
        silent.test(STRENGTHS[:20])
    with campaign("lot-13", 600) as not_met:
        not_met.test(STRENGTHS[:20])
    with campaign("lot-14") as warned:
        warned.test(STRENGTHS[:60], lot="a", rig="p")
        warned.test(STRENGTHS[60:120] * 0.7, lot="b", rig="q")
        warned.report("stopped", 200, broke=False)
    return tables


@contextmanager
def minutes_ago(minutes):
    with mock.patch("deltarec.common.clock.time") as clock:
        clock.time.return_value = time.time() - 60 * minutes
        yield
