"""The daemon's use of the database: it takes ownership of campaigns, and commits their results.

Invariants:
- `owned` changes only after a commit has succeeded, so memory never runs ahead of the disk.
- Before it appends, a transaction checks under lock that the epoch is still ours and that nobody
  else has appended. So no result is judged against a stale target.
- Any method may raise a ServiceError, and may then simply be called again.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..campaign.admission import Admission, Provenance, first_report
from ..campaign.payload import Reading, Rejection, read_payload
from ..campaign.state import CampaignState
from ..common.caveat import Caveat
from ..common.errors import InputError, ServiceError
from ..config.settings import CampaignSettings
from . import campaigns, log, ownership, rejects
from .campaign_state import campaign_state
from .database import Database, write_on
from .result_writer import ResultWriter

_DEFERENCE = 3.0
"""Seconds that a standby gives an owner to come back, after the database itself was away."""

_LEFTOVER = Caveat(
    "leftover", "It was sent before its topic was this campaign's, and may be another's."
)


class Owned(Struct, frozen=True, gc=False):
    settings: CampaignSettings
    epoch: int
    state: CampaignState
    new_to_topic: bool = False
    """Whether it has just been given a rig's own topic, which another campaign may have had."""
    last_result_at: str | None = None


class Arrival(Struct, frozen=True, gc=False):
    campaign: str
    topic: str
    payload: bytes
    size: int
    """Before an oversized payload was cut."""
    leftover: bool = False
    """Whether it was at the broker before this daemon first listened for the campaign."""


class Outcome(Struct, frozen=True, gc=False):
    """What was committed for an arrival, and where its campaign stood just after."""

    campaign: str
    owned: Owned
    parsed: Reading | Rejection
    admission: Admission | None

    @property
    def label(self) -> str:
        """The verdict, or `duplicate`."""
        return self.admission.label if self.admission else "rejected"


class Recorder:
    """Blocking, and for one thread at a time."""

    def __init__(self, database: Database, daemon: str) -> None:
        self.owned: dict[str, Owned] = {}
        self.refused: dict[str, tuple[CampaignSettings, str]] = {}
        """Settings that results stored since `check` contradict, and why."""
        self._database = database
        self._author = f"daemon {daemon}"
        self._connection: Connection | None = None
        self._locked: set[str] = set()
        self._was_away = False
        self._defer_until = 0.0

    def check(self, wanted: Mapping[str, CampaignSettings]) -> None:
        """Refuse settings that contradict stored results."""
        with self._database.reading() as connection:
            for name, settings in wanted.items():
                campaigns.check_settings(connection, name, settings)

    def sync(
        self, wanted: Mapping[str, CampaignSettings], outbid: Mapping[str, int] | None = None
    ) -> None:
        """Own just the wanted campaigns that are free, under these settings, and up to date.

        `outbid` gives epochs to go above: ones that rigs may hold from before a clock was set back.
        """
        with self._session() as connection:
            self.refused = {n: r for n, r in self.refused.items() if wanted.get(n) == r[0]}
            self._relock(connection, wanted.keys() - self.refused.keys())
            due = [
                name
                for name in sorted(self._locked)
                if name not in self.owned or self.owned[name].settings != wanted[name]
            ]
            if due:
                self._take_up(connection, {name: wanted[name] for name in due})
            for name, epoch in (outbid or {}).items():
                if name in self.owned:
                    self._outbid(connection, name, epoch)
            with connection.begin():
                current = self._current(connection, self.owned)
            self.owned = current

    def commit(self, arrivals: Sequence[Arrival]) -> list[list[Outcome]]:
        """Store a batch in one transaction. An arrival has an outcome for each result in it.

        It has none if its campaign is not ours.
        """
        parsed = [_read(arrival, self.owned.get(arrival.campaign)) for arrival in arrivals]
        with self._session() as connection:
            names = {arrival.campaign for arrival in arrivals} & self.owned.keys()
            with write_on(connection):
                campaigns.lock(connection, names)
                current = self._current(connection, names)
                outcomes = _record(connection, list(zip(arrivals, parsed, strict=True)), current)
            self.owned.update(current)
            for name in names - current.keys():
                del self.owned[name]
            return outcomes

    def unstored(
        self, arrivals: Sequence[Arrival], wanted: Mapping[str, CampaignSettings]
    ) -> list[Arrival]:
        """Of the arrivals for campaigns that we stand by for, the results that no log holds."""
        found = []
        with self._database.reading() as connection:
            for arrival in arrivals:
                if (settings := wanted.get(arrival.campaign)) is None:
                    continue
                for parsed in read_payload(arrival.payload, settings.rule, settings.rig_format):
                    if isinstance(parsed, Reading):
                        result = parsed.result
                        earlier = log.under_name(connection, arrival.campaign, result.specimen)
                        if not first_report(result, earlier):
                            found.append(replace(arrival, payload=parsed.text.encode()))
        return found

    def close(self) -> None:
        if self._connection is not None:
            self._connection.invalidate()  # back in the pool, it would keep its locks
            self._connection.close()
            self._connection = None

    @contextmanager
    def _session(self) -> Iterator[Connection]:
        try:
            with self._database.explained():
                if self._connection is None:
                    self._connection = self._database.engine.connect()
                    ownership.prepare(self._connection)
                    self._defer_until = time.monotonic() + _DEFERENCE * self._was_away
                yield self._connection
        except (ServiceError, InputError):
            lost = self._connection is None or self._connection.invalidated
            if self._database.is_sqlite or lost:
                self.close()
            if lost and not self._database.is_sqlite:
                self._locked, self._was_away = set(), True
            raise

    def _relock(self, connection: Connection, wanted: set[str]) -> None:
        ownership.release(connection, self._locked - wanted)
        self._locked &= wanted
        if time.monotonic() < self._defer_until:
            wanted = wanted & self.owned.keys()
        self._locked |= ownership.acquire(connection, wanted - self._locked)
        self.owned = {name: owned for name, owned in self.owned.items() if name in self._locked}

    def _take_up(self, connection: Connection, due: Mapping[str, CampaignSettings]) -> None:
        taken, writer = {}, ResultWriter(connection)
        with write_on(connection):
            for name, settings in due.items():
                before = campaigns.find(connection, name)
                try:
                    campaigns.save(connection, name, settings, self._author)
                except InputError as error:
                    self.refused[name] = (settings, str(error))
                    continue
                # Before the first result a new rule moves no sequence, so the epoch must say it.
                if name not in self.owned or not self.owned[name].state.results:
                    campaigns.raise_epoch(connection, name)
                stored = campaigns.choose(connection, name)
                topic = settings.rig_format.topic
                new = topic is not None and (
                    not before or before.settings.rig_format.topic != topic
                )
                state = campaign_state(connection, stored)
                if before and before.sequence != stored.sequence:  # a new rule may have decided it
                    earlier = campaign_state(connection, before)
                    state = writer.close_if_decided(name, earlier, state)
                last = log.last_result_at(connection, name)
                taken[name] = Owned(settings, stored.epoch, state, new, last)
            writer.flush()
        self.owned.update(taken)

    def _outbid(self, connection: Connection, name: str, epoch: int) -> None:
        with write_on(connection):
            campaigns.lock(connection, [name])
            current = self._current(connection, [name])
            if name not in current or current[name].epoch > epoch:
                return
            raised = campaigns.raise_epoch(connection, name, epoch)
        self.owned[name] = replace(current[name], epoch=raised)

    def _current(self, connection: Connection, names: Collection[str]) -> dict[str, Owned]:
        """Those of the campaigns that are still ours, with what others have appended."""
        current = {}
        for name, (epoch, sequence) in campaigns.heads(connection, names).items():
            owned = self.owned[name]
            if epoch != owned.epoch:
                continue
            if sequence != owned.state.sequence:
                state = campaign_state(connection, campaigns.choose(connection, name))
                last = log.last_result_at(connection, name)
                owned = replace(owned, state=state, last_result_at=last)
            current[name] = owned
        return current


def _record(
    connection: Connection,
    batch: Sequence[tuple[Arrival, Sequence[Reading | Rejection]]],
    current: dict[str, Owned],
) -> list[list[Outcome]]:
    """Judge and append the arrivals in order, moving `current` along."""
    writer = ResultWriter(connection)
    writer.look_up(
        (a.campaign, r.result.specimen) for a, rs in batch for r in rs if isinstance(r, Reading)
    )
    outcomes: list[list[Outcome]] = []
    junk = defaultdict(list)
    for arrival, answers in batch:
        name = arrival.campaign
        outcomes.append([])
        for parsed in answers if name in current else ():
            owned, admission = current[name], None
            if isinstance(parsed, Rejection):
                payload = parsed.text.encode() if parsed.text else arrival.payload
                size = len(payload) if parsed.text else arrival.size
                facts = (arrival.topic, parsed.reason, size, payload, parsed.specimen)
                junk[name].append(rejects.Reject(owned.state.sequence, writer.logged_at, *facts))
            else:
                doubts = [_LEFTOVER] if arrival.leftover and owned.new_to_topic else ()
                provenance = Provenance(parsed.text, doubts)
                admission = writer.add(name, owned.state, parsed.result, provenance)
                if not admission.duplicate:
                    owned = replace(owned, state=admission.after, last_result_at=writer.logged_at)
                    current[name] = owned
            outcomes[-1].append(Outcome(name, owned, parsed, admission))
    writer.flush()
    for name, rejected in junk.items():
        rejects.keep(connection, name, rejected)
    return outcomes


def _read(arrival: Arrival, owned: Owned | None) -> list[Reading | Rejection]:
    if owned is None:
        return []
    return read_payload(arrival.payload, owned.state.rule, owned.settings.rig_format)
