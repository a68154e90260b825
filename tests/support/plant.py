"""Stations in a real database, fed through the recorder with no broker."""

import json
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

from deltarec.config.file import read_settings
from deltarec.intake.live.recorder import Arrival, Recorder
from deltarec.storage.connection.opening import open_to_write

from .daemon import deltarec, sql

PRESS = """
[stations.press]
first_campaign = "lot-7"
defaults = { delta = 50, unit = "MPa", max_stress = 900 }
result_topic = "plc/peak"
target_topic = "plc/setpoint"
"""
PLC = f'{PRESS}target_format = "number"\nnumbered = true\noutcome = "from-target"\n'


class Plant:
    def __init__(self, folder, source, toml):
        self.source, self._file = str(source), Path(folder) / "plant.toml"
        self._open, self._ids, self.recorder = ExitStack(), count(1), None
        self._database = self._open.enter_context(open_to_write(source, create=True))
        self.restart(toml)

    def close(self):
        self._open.close()

    def restart(self, toml=None, daemon="one"):
        if self.recorder:
            self.recorder.close()
        self.recorder = self._open.enter_context(closing(Recorder(self._database, daemon)))
        self.sync(toml)
        while self.recorder.owned.keys() != self.recorder.assignment.campaigns.keys():
            self.sync()  # PostgreSQL frees a lock a moment later
            assert not self.recorder.refused

    def read(self, toml):
        self._file.write_text(toml)
        return read_settings(self._file)

    def sync(self, toml=None, **more):
        if toml:
            self.settings = self.read(toml)
        self.recorder.sync(self.settings, **more)

    def run(self, command, *arguments):
        """Run a command on the database, and let the recorder follow."""
        done = deltarec(command, self.source, *arguments)
        self.sync()
        return done

    def next(self, campaign, *more):
        return self.run("next", campaign, "--station", "press", *more)

    def send(self, payload, topic="plc/peak", **how):
        """The outcome of a payload with one result."""
        [outcome] = self.send_all(payload, topic, **how)
        return outcome

    def send_all(self, payload, topic="plc/peak", **how):
        raw = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        how.setdefault("message_id", next(self._ids))
        campaign = self.recorder.feeds.served[topic].campaign
        return self.recorder.commit([Arrival(campaign, topic, raw, len(raw), **how)])[0]

    def label(self, payload, **how):
        """The verdict, `duplicate`, or for a held result its codes."""
        outcome = self.send(payload, **how)
        held = outcome.label == "held"
        return " ".join(outcome.admission.entry.reason_codes) if held else outcome.label

    def specimens(self, campaign):
        query = "SELECT specimen, value, broke FROM specimens WHERE campaign = :c ORDER BY sequence"
        return sql(self.source, query, c=campaign)
