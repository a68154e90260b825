"""A campaign in a real database, fed through the recorder with no broker."""

import json
from contextlib import ExitStack, closing
from decimal import Decimal

from deltarec.campaign.result import Result
from deltarec.campaign.rule import Rule
from deltarec.config.settings import CampaignSettings, Settings
from deltarec.intake.amend import Amender
from deltarec.intake.live.recorder import Arrival, Recorder
from deltarec.storage.connection.opening import open_to_write

EXAMPLE = [
    (512.3, True, "record", 562.3),
    (562.3, False, "ordinary", 562.3),
    (530.0, True, "near-record", 562.3),
    (498.7, True, "record", 548.7),
    (548.7, False, "ordinary", 548.7),
    (541.2, True, "near-record", 548.7),
    (498.7, True, "near-record", 548.7),
    (548.7, False, "ordinary", 548.7),
]
"""With δ = 50: value, broke, verdict, next target."""


def settings(delta=50, resolution=None, **rule):
    return CampaignSettings(Rule(Decimal(delta), **rule), resolution and Decimal(resolution))


class Lab:
    def __init__(self, source, campaign_settings=None, name="lot-7"):
        self.source, self.name = str(source), name
        self.settings = campaign_settings or settings(unit="MPa")
        self._open = ExitStack()
        self.database = self._open.enter_context(open_to_write(source, create=True))
        self.recorder = None
        self.restart()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open.close()

    def restart(self):
        if self.recorder:
            self.recorder.close()
        self.recorder = self._open.enter_context(closing(Recorder(self.database, "test")))
        while self.name not in self.recorder.owned:  # PostgreSQL frees a lock a moment later
            self.sync()
            assert not self.recorder.refused

    def sync(self, campaign_settings=None):
        self.settings = campaign_settings or self.settings
        self.recorder.sync(Settings({self.name: self.settings}))

    @property
    def state(self):
        return self.recorder.owned[self.name].state

    def send(self, *payloads):
        raw = [json.dumps(p).encode() if isinstance(p, dict) else p for p in payloads]
        topic = f"deltarec/{self.name}/result"
        outcomes = self.recorder.commit([Arrival(self.name, topic, p, len(p)) for p in raw])
        return [outcome for each in outcomes for outcome in each or [None]]

    def report(self, specimen, value, broke=True, **more):
        """Returns the verdict, or `duplicate`."""
        return self.send({"specimen": specimen, "value": value, "broke": broke, **more})[0].label

    def test(self, strengths, name="{}", **labels):
        """Be a rig that obeys its targets. Specimens are named by their entry in the log."""
        state, payloads = self.state, []
        for strength in map(Decimal, map(str, strengths)):
            broke = state.target is None or strength <= state.target
            specimen, value = name.format(state.sequence + 1), strength if broke else state.target
            payloads.append({"specimen": specimen, "value": str(value), "broke": broke, **labels})
            _, state = state.step(Result(specimen, value, broke), state.sequence + 1)
        self.send(*payloads)

    def example(self):
        return [self.report(f"A-{n}", *row[:2]) for n, row in enumerate(EXAMPLE, 1)]

    def amend(self, action, *arguments, **keywords):
        with self.database.writing() as connection:
            amender = Amender(connection, self.name, "AB", "a test")
            return getattr(amender, action)(*arguments, **keywords)
