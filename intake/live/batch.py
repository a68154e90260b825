"""One transaction of the daemon: judging what has arrived, in order."""

from collections import Counter
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ...campaign.admission import Admission, Provenance
from ...campaign.payloads.arrival import Arrival, Received
from ...campaign.payloads.reading import Reading, Rejection
from ...campaign.state import CampaignState
from ...campaign.stations.resends import is_idle_poll
from ...campaign.stations.state import Feed
from ...config.settings import CampaignSettings
from ...storage.rejects import Reject
from ..result_writer import ResultWriter
from ..stations.results import FeedResults

Parsed = Sequence[tuple[Arrival, Sequence[Reading | Rejection]]]


class Owned(Struct, frozen=True, gc=False):
    """A campaign that this daemon runs."""

    settings: CampaignSettings
    epoch: int
    state: CampaignState
    last_result_at: str | None = None


class Outcome(Struct, frozen=True, gc=False):
    """What was committed for a result, and its campaign's state just after."""

    campaign: str
    owned: Owned
    parsed: Reading | Rejection
    admission: Admission | None
    feed: Feed | None = None
    stored_in: str | None = None
    """For a duplicate of another campaign's result, that campaign."""

    @property
    def label(self) -> str:
        """The verdict, or `duplicate`."""
        return self.admission.label if self.admission else "rejected"


class BatchRecorder:
    """Judges and stores the results of one transaction.

    It updates `owned` (by campaign) and `feeds` (by topic) as it goes. Both must be locked.
    """

    def __init__(
        self, connection: Connection, owned: dict[str, Owned], feeds: dict[str, Feed]
    ) -> None:
        self._owned, self._feeds = owned, feeds
        self._writer = ResultWriter(connection)
        self._feed_results = FeedResults(connection, self._writer)

    def record(self, parsed: Parsed) -> list[list[Outcome]]:
        """Store each arrival's results and rejects, and return their outcomes."""
        readings = [(a, r) for a, answers in parsed for r in answers if isinstance(r, Reading)]
        self._writer.look_up((a.campaign, r.result.specimen) for a, r in readings)
        if self._feeds:
            self._look_up_for_feeds(parsed)
        outcomes = [
            self._take_payload(arrival, answers) if arrival.campaign in self._owned else []
            for arrival, answers in parsed
        ]
        self._writer.flush()
        for topic, feed in self._feeds.items():
            if feed.campaign in self._owned:
                self._feeds[topic] = feed.target_sent(self._owned[feed.campaign].state)
        return outcomes

    def _look_up_for_feeds(self, parsed: Parsed) -> None:
        """Read ahead, since on PostgreSQL a query for each result would take a backlog seconds."""
        readings = [
            (feed, Received(arrival, answer, position))
            for arrival, answers in parsed
            if (feed := self._feeds.get(arrival.topic))
            for position, answer in enumerate(answers)
            if isinstance(answer, Reading)
        ]
        self._feed_results.lookups.read_ahead(readings)
        unnamed = Counter(feed.campaign for feed, _ in readings if feed.is_numbered)
        self._writer.look_up(
            (campaign, str(self._owned[campaign].state.results + 1 + ahead))
            for campaign, count in unnamed.items()
            for ahead in range(count)
        )

    def _take_payload(
        self, arrival: Arrival, answers: Sequence[Reading | Rejection]
    ) -> list[Outcome]:
        if len(answers) > 1 and self._owned[arrival.campaign].state.decision:
            return self._take_together(arrival, answers)
        return [self._take(arrival, answer, position) for position, answer in enumerate(answers)]

    def _take_together(
        self, arrival: Arrival, answers: Sequence[Reading | Rejection]
    ) -> list[Outcome]:
        """Take a list of results as a file's rows are taken: it is decided on only at its end."""
        name, outcomes = arrival.campaign, dict[int, Outcome]()
        for position, answer in enumerate(answers):
            if isinstance(answer, Rejection):  # first, so that even the last keeps `met` back
                outcomes[position] = self._take(arrival, answer, position)
        before = self._owned[name].state
        for position, answer in enumerate(answers):
            if isinstance(answer, Reading):
                outcomes[position] = self._take(arrival, answer, position, before.sequence + 1)
        state = self._writer.decide_together(name, before)
        self._owned[name] = replace(self._owned[name], state=state)
        return _as_decided([outcomes[n] for n in sorted(outcomes)], name, self._owned[name])

    def _take(
        self, arrival: Arrival, answer: Reading | Rejection, position: int, batch: int | None = None
    ) -> Outcome:
        name, feed = arrival.campaign, self._feeds.get(arrival.topic)
        if feed and answer.campaign == feed.previous and feed.previous in self._owned:
            name, batch = feed.previous, None  # a late result
        if isinstance(answer, Rejection):
            if feed is None or not is_idle_poll(feed, answer, self._feed_results.lookups):
                self._reject(name, arrival, answer)
            return Outcome(name, self._owned[name], answer, None, feed)
        if feed is None:
            state, provenance = self._owned[name].state, Provenance(answer.text, batch=batch)
            admission = self._writer.add(name, state, answer.result, provenance)
            return Outcome(name, self._advance(name, admission), answer, admission)
        received = Received(arrival, answer, position)
        added = self._feed_results.add(feed, received, name, self._owned[name].state, batch)
        self._feeds[arrival.topic] = added.feed
        owned = self._advance(name, added.admission)
        return Outcome(name, owned, added.reading, added.admission, added.feed, added.stored_in)

    def _advance(self, campaign: str, admission: Admission) -> Owned:
        owned = self._owned[campaign]
        if not admission.duplicate:
            owned = replace(owned, state=admission.after, last_result_at=self._writer.logged_at)
            self._owned[campaign] = owned
        return owned

    def _reject(self, campaign: str, arrival: Arrival, rejection: Rejection) -> None:
        """Keep a reject. A numbered station's has no name, or a later number might settle it."""
        if feed := self._feeds.get(arrival.topic):
            self._feeds[arrival.topic] = feed.poll_rejected(rejection)
        payload = rejection.payload_in(arrival.payload)
        owned = self._owned[campaign]
        reject = Reject(
            owned.state.sequence,
            self._writer.logged_at,
            arrival.topic,
            rejection.reason,
            len(payload) if rejection.text else arrival.size,
            payload,
            None if feed and feed.is_numbered else rejection.specimen,
        )
        state = self._writer.reject(campaign, owned.state, reject)
        self._owned[campaign] = replace(owned, state=state)


def _as_decided(outcomes: list[Outcome], campaign: str, at_end: Owned) -> list[Outcome]:
    """Let no outcome within a list say `met` unless its end does, and give the last that end."""
    own = [n for n, outcome in enumerate(outcomes) if outcome.campaign == campaign]
    for n in own:
        if n == own[-1] or (_is_met(outcomes[n].owned) and not _is_met(at_end)):
            outcomes[n] = replace(outcomes[n], owned=at_end)
    return outcomes


def _is_met(owned: Owned) -> bool:
    return owned.state.decision is not None and owned.state.decision.state == "met"
