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

from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.entries import Entry
from ...campaign.payloads.arrival import Arrival as Arrival
from ...campaign.payloads.arrival import Received
from ...campaign.payloads.reading import Reading, Rejection, read_payload
from ...campaign.stations.state import Feed
from ...common.errors import InputError, ServiceError
from ...config.settings import CampaignSettings, Settings
from ...storage import campaigns, feeds, log
from ...storage.connection import ownership
from ...storage.connection.database import Database, write_on
from ...storage.states import campaign_state
from ..result_writer import ResultWriter
from ..settings import checked_settings
from ..stations import takeover
from ..stations.assignment import Assignment, assign
from ..stations.keeper import FeedKeeper, Listening
from .batch import BatchRecorder
from .batch import Outcome as Outcome
from .batch import Owned as Owned

_STANDBY_WAIT = 3.0
"""Seconds that a standby leaves to an owner, after the database was away or a station moved."""
_APPENDED_KEPT = 100
"""So that a large import beside the daemon does not flood its log."""
_NOT_LISTENING = Listening()


class Recorder:
    """Owns a daemon's campaigns and stores their results. It blocks, and serves one thread."""

    def __init__(self, database: Database, daemon: str) -> None:
        self.owned: dict[str, Owned] = {}
        self.assignment = Assignment()
        self.feeds = FeedKeeper(daemon)
        self.refused: dict[str, tuple[CampaignSettings, str]] = {}
        """Settings that results stored since `check` contradict, and why."""
        self.waiting: set[str] = set()
        """The signed campaigns whose changed table waits until they are reopened."""
        self._tables: dict[str, CampaignSettings] = {}
        """Those with which the campaigns were last taken up."""
        self._appended: defaultdict[str, dict[int, Entry]] = defaultdict(dict)
        self._database = database
        self._name, self._author = daemon, f"daemon {daemon}"
        self._connection: Connection | None = None
        self._locked: set[str] = set()
        self._was_away = self._commit_failed = False
        self._defer_until = 0.0

    def check(self, settings: Settings) -> None:
        """Refuse settings that contradict the database."""
        with self._database.reading() as connection:
            assignment = assign(connection, settings, {})
            for name, table in assignment.tables.items():
                if stored := campaigns.find(connection, name):
                    checked_settings(connection, stored, table)
        for feed in assignment.feeds.values():
            if feed.fault:
                raise InputError(feed.fault)

    def stored_campaigns(self) -> list[str]:
        with self._database.reading() as connection:
            return campaigns.names(connection)

    def sync(
        self,
        settings: Settings,
        epochs_to_exceed: Mapping[str, int] | None = None,
        listening: Listening = _NOT_LISTENING,
    ) -> None:
        """Own just those of the settings' campaigns that are free, and bring them up to date.

        `epochs_to_exceed` are those that rigs may hold from before a clock was set back.
        """
        with self._session() as connection:
            while True:
                with connection.begin():
                    assignment = assign(connection, settings, self.assignment.tables)
                self._own(connection, assignment, epochs_to_exceed or {})
                if self._serve_feeds(connection, assignment, listening):
                    self.assignment = assignment
                    return

    def commit(self, arrivals: Sequence[Arrival]) -> list[list[Outcome]]:
        """Store a batch in one transaction. An arrival has an outcome for each result in it.

        It has none if its campaign or its station is not ours.
        """
        if self._commit_failed:  # only its answer may have been lost
            arrivals = [replace(arrival, in_backlog=True) for arrival in arrivals]
        self._commit_failed = True
        parsed = [(arrival, self._read(arrival, self.owned)) for arrival in arrivals]
        served = self.feeds.served
        previous = {served[a.topic].previous for a in arrivals if a.topic in served}
        names = self.owned.keys() & ({arrival.campaign for arrival in arrivals} | previous)
        with self._session() as connection:
            with write_on(connection):
                campaigns.lock(connection, names)
                current = self._current(connection, names)
                if any(each.settings != self.owned[n].settings for n, each in current.items()):
                    parsed = [(arrival, self._read(arrival, current)) for arrival in arrivals]
                ours = self.feeds.still_served(connection, current)
                lost = served.keys() - ours.keys()
                parsed = [(a, [] if a.topic in lost else answers) for a, answers in parsed]
                outcomes = BatchRecorder(connection, current, ours).record(parsed)
                for topic, feed in ours.items():
                    if feed.memory != served[topic].memory:
                        feeds.save_memory(connection, feed)
            self._commit_failed = False
            served.update(ours)
            self.owned.update(current)
            for name in names - current.keys():
                del self.owned[name]
            return outcomes

    def unstored(self, arrivals: Sequence[Arrival]) -> list[Arrival]:
        """Of the arrivals for campaigns that we stand by for, the results to pass on.

        One that no log holds and that cannot be passed on is stored here, as held.
        """
        missing, to_hold = [], defaultdict(list)
        with self._database.reading() as connection:
            for arrival in arrivals:
                feed = self.assignment.feeds.get(arrival.topic)
                for position, reading in enumerate(self._parse(arrival, feed, {})):
                    if isinstance(reading, Rejection):
                        lost = replace(arrival, payload=reading.payload_in(arrival.payload))
                        if takeover.may_pass_on_reject(connection, self._name, feed, lost):
                            missing.append(lost)
                        continue
                    received = Received(arrival, reading, position)
                    if feed and takeover.may_need_holding(self._name, feed, received):
                        to_hold[arrival.topic].append(received)
                    elif takeover.may_pass_on(connection, self._name, feed, received):
                        missing.append(replace(arrival, payload=reading.text.encode()))
        for topic, readings in to_hold.items():
            with self._database.writing() as connection:
                takeover.hold_unstored(connection, self.assignment.feeds[topic], readings)
        return missing

    def take_appended(self) -> dict[str, list[Entry]]:
        """The latest entries that others have appended to our campaigns since the last call."""
        appended, self._appended = self._appended, defaultdict(dict)
        return {name: list(entries.values()) for name, entries in appended.items()}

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
                    self._defer_until = time.monotonic() + _STANDBY_WAIT * self._was_away
                yield self._connection
        except (ServiceError, InputError):
            lost = self._connection is None or self._connection.invalidated
            if self._database.is_sqlite or lost:
                self.close()
            if lost and not self._database.is_sqlite:
                self._locked, self._was_away = set(), True
            raise

    def _read(self, arrival: Arrival, owned: Mapping[str, Owned]) -> list[Reading | Rejection]:
        if arrival.campaign not in owned:
            return []
        return self._parse(arrival, self.feeds.served.get(arrival.topic), owned)

    def _parse(
        self, arrival: Arrival, feed: Feed | None, owned: Mapping[str, Owned]
    ) -> list[Reading | Rejection]:
        def settings_of(name: str) -> CampaignSettings | None:
            return owned[name].settings if name in owned else self.assignment.campaigns.get(name)

        if (settings := settings_of(arrival.campaign)) is None:
            return []
        answers = _read_for(settings, feed, arrival.payload)
        before = settings_of(feed.previous or "") if feed else None
        if (
            feed is None
            or before is None
            or all(answer.campaign != feed.previous for answer in answers)
        ):
            return answers
        # A late result is read by the settings of its own campaign, which may have other sizes.
        pairs = zip(answers, _read_for(before, feed, arrival.payload), strict=True)
        return [late if answer.campaign == feed.previous else answer for answer, late in pairs]

    def _own(
        self, connection: Connection, assignment: Assignment, epochs_to_exceed: Mapping[str, int]
    ) -> None:
        wanted = assignment.tables
        self.refused = {n: r for n, r in self.refused.items() if wanted.get(n) == r[0]}
        others = self.feeds.left_to_others(assignment, _STANDBY_WAIT) - self._locked
        self._relock(connection, wanted.keys() - self.refused.keys() - others)
        due = [name for name in sorted(self._locked) if self._is_due(name, wanted[name])]
        if due:
            self._take_up(connection, {name: wanted[name] for name in due})
        for name, epoch in epochs_to_exceed.items():
            if name in self.owned:
                self._raise_epoch_above(connection, name, epoch)
        with connection.begin():
            current = self._current(connection, self.owned)
        self.owned = current

    def _serve_feeds(
        self, connection: Connection, assignment: Assignment, listening: Listening
    ) -> bool:
        """Store each feed that has changed. Stops with False if one was moved in the meantime."""
        due = self.feeds.due(assignment, self.owned, listening)
        for feed in due.values():
            stored = assignment.stored.get(feed.name)
            if replace(feed, fault=None) == stored:
                continue
            if stored and (left := stored.memory.campaign) and _needs_new_epoch(stored, feed):
                with connection.begin():
                    epoch, *_ = campaigns.heads(connection, [left]).get(left, (0,))
                self._raise_epoch_above(connection, feed.campaign, epoch)
            with write_on(connection):
                if feeds.read(connection, [feed.name], lock=True).get(feed.name) != stored:
                    return False
                feeds.save(connection, feed)
        self.feeds.served = due
        return True

    def _relock(self, connection: Connection, wanted: set[str]) -> None:
        ownership.release(connection, self._locked - wanted)
        self._locked &= wanted
        if is_just_back := time.monotonic() < self._defer_until:
            wanted = wanted & self.owned.keys()
        self._locked |= ownership.acquire(connection, wanted - self._locked)
        # Our own lost session may still hold a lock. If another daemon has it, the epoch tells.
        kept = wanted if is_just_back else self._locked
        self.owned = {name: owned for name, owned in self.owned.items() if name in kept}

    def _is_due(self, name: str, table: CampaignSettings) -> bool:
        """Whether a campaign is still to be taken up with this table."""
        if name not in self.owned or self._tables[name] != table:
            return True
        return name in self.waiting and not self.owned[name].state.signed_by

    def _take_up(self, connection: Connection, due: Mapping[str, CampaignSettings]) -> None:
        taken, waiting, writer = {}, set(), ResultWriter(connection)
        with write_on(connection):
            for name, settings in due.items():
                try:
                    state = writer.save_settings(name, settings, self._author, "the settings file")
                except InputError as error:
                    self.refused[name] = (settings, str(error))
                    continue
                # Before the first result a new rule moves no sequence, so the epoch must say it.
                if name not in self.owned or not self.owned[name].state.results:
                    campaigns.raise_epoch(connection, name)
                stored, last = (
                    campaigns.choose(connection, name),
                    log.last_result_at(connection, name),
                )
                taken[name] = Owned(stored.settings, stored.epoch, state, last)
                if stored.configured != settings:
                    waiting.add(name)
        self.owned.update(taken)
        self._tables.update(due)
        self.waiting = self.waiting - due.keys() | waiting

    def _raise_epoch_above(self, connection: Connection, name: str, epoch: int) -> None:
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
        for name, head in campaigns.heads(connection, names).items():
            owned = self.owned[name]
            if head.epoch != owned.epoch:
                continue
            if (head.sequence, head.rejects) != (owned.state.sequence, owned.state.rejects.counted):
                owned = self._caught_up(connection, name, owned)
            current[name] = owned
        return current

    def _caught_up(self, connection: Connection, name: str, owned: Owned) -> Owned:
        stored = campaigns.choose(connection, name)
        after = max(owned.state.sequence, stored.sequence - _APPENDED_KEPT)
        for entry in log.entries(connection, name, after, stored.sequence):
            self._appended[name][entry.sequence] = entry
        state = campaign_state(connection, stored, owned.state)
        return Owned(stored.settings, owned.epoch, state, log.last_result_at(connection, name))


def _needs_new_epoch(before: Feed, after: Feed) -> bool:
    """Whether a station has a new campaign or limit. Its rig obeys only a greater epoch."""
    if after.station is None:
        return False
    has_new_limit = before.station and before.station.max_stress != after.station.max_stress
    return before.memory.campaign != after.campaign or bool(has_new_limit)


def _read_for(
    settings: CampaignSettings, feed: Feed | None, payload: bytes
) -> list[Reading | Rejection]:
    """Read a payload for a campaign with these settings, in its station's format if it has one."""
    if feed is None or feed.station is None:
        return read_payload(payload, settings.rule, settings.rig_format)
    if feed.fault:
        return [Rejection(feed.fault)]
    station = feed.station
    rule, rig_format = station.rule_for(settings.rule), station.format_for(settings.rig_format)
    return read_payload(payload, rule, rig_format)
