"""The state of a station, and every transition of it.

A *feed* is a way in for results that outlasts its campaigns: a station, or a rig's own topic. Its
machine knows nothing of lots. So around a move, a restart or a rise of the target, a result may be
the last lot's, or may have been tested to a target that no longer holds. A feed remembers just
enough to notice that. It is a frozen value, and changes only by these events:

    event             what it notes                         the doubt that it opens or ends
    ----------------  ------------------------------------  --------------------------------------
    moved_to          the campaign, and the one before      (a daemon follows with `served_by`)
    served_by         the daemon and its campaign           opens BACKLOG if either is new,
                                                            and MOVE if the campaign is
    backlog_found                                           opens BACKLOG
    backlog_stored                                          ends BACKLOG
    acknowledged_to   how far the broker has our receipts
    target_sent       the setpoint, and those it replaced   opens OLD TARGET
    result_stored     the result, and what its number means ends BACKLOG if it came live, and
                                                            MOVE and OLD TARGET if it is in force
    poll_rejected     the reject, until a result is stored
    copied_to         forgets campaigns that stay behind

The three doubts are independent. While one is open, the results that it touches are held:

    BACKLOG     (`backlog_in_doubt`)  a result that waited at the broker
    MOVE        (`moved_at`)          a result that equals one of the campaign before
    OLD TARGET  (`old_setpoints`)     a bare peak that fits an earlier target

`doubts.py` and `resends.py` ask those questions of a feed, and change nothing. `intake/stations/`
raises the events, and stores the feed in the same transaction as the results that changed it.
"""

from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from ..admission import Admission
from ..payloads.arrival import Received
from ..payloads.reading import Rejection
from ..state import CampaignState
from .station import Quantity, Station

MAYBE_RESENT, RETAINED = "maybe-resent", "retained"
"""The codes of a result that is held because it may repeat an earlier one."""

_OLD_SETPOINTS_KEPT = 8


class Setpoint(Struct, frozen=True):
    """A target, and its force in N where the campaign has one."""

    stress: Decimal
    force: Decimal | None


class StoredResult(Struct, frozen=True):
    """A result of this feed, and where it is in the log."""

    fingerprint: str
    campaign: str
    sequence: int


class FeedMemory(Struct, frozen=True, omit_defaults=True):
    """What a daemon has learnt of a feed. It is stored as JSON, so a field is never renamed."""

    campaign: str | None = None
    daemon: str | None = None
    """With `campaign`: who last served the feed, and for which campaign."""
    served_before: tuple[str, str] | None = None
    """The daemon before that one, and the campaign that it left the feed on."""
    backlog_in_doubt: bool = False
    """What waits at the broker may be another campaign's, or stored by another daemon."""
    moved_at: int | None = None
    """The campaign's sequence when the feed came to it, until a result of the feed is in force."""
    last: StoredResult | None = None
    last_retained: StoredResult | None = None
    last_rejected: str | None = None
    """The fingerprint of a poll that was rejected since `last`, which the gateway will repeat."""
    acknowledged: int | None = None
    """The broker has had our receipts for the results up to this entry."""
    setpoint: Setpoint | None = None
    old_setpoints: tuple[Setpoint, ...] = ()
    """Those that the machine was sent since its last result, and may still be using."""
    quantity: Quantity | None = None
    """What its results have meant, under `rig_unit`."""
    rig_unit: str | None = None


class Feed(Struct, frozen=True):
    """A station, or a rig's own topic, and the campaign that its results go to."""

    name: str
    """A station's name, or `topic_feed` of a topic."""
    campaign: str
    previous: str | None = None
    """The campaign that it was on before."""
    station: Station | None = None
    memory: FeedMemory = FeedMemory()
    fault: str | None = None
    """Why the station can be sent no target under the present settings. It is not stored."""

    @property
    def is_numbered(self) -> bool:
        """Whether its results carry no name."""
        return self.station is not None and "specimen" in self.station.rig_format.omits

    @property
    def is_polled(self) -> bool:
        return self.station is not None and self.station.polled

    @property
    def usual_quantity(self) -> Quantity | None:
        """What a station's results have meant. A new `rig_unit` says that the machine changed."""
        is_same = self.station and self.station.rig_format.rig_unit == self.memory.rig_unit
        return self.memory.quantity if is_same else None

    def was_taken_from(self, daemon: str) -> bool:
        """Whether another daemon took over from this one, and is still on the same campaign."""
        return self.memory.served_before == (daemon, self.campaign)

    @classmethod
    def start(cls, name: str, campaign: str, last: StoredResult | None = None) -> Self:
        """A new feed. `last` is the last result on its topic, which the machine may yet resend."""
        previous = last.campaign if last and last.campaign != campaign else None
        return cls(name, campaign, previous, memory=FeedMemory(last=last))

    def moved_to(self, campaign: str) -> Self:
        """After a person, or the settings, put the feed on a campaign."""
        if campaign == self.campaign:
            return self
        return replace(self, campaign=campaign, previous=self.campaign)

    def served_by(self, daemon: str, sequence: int) -> Self:
        """After a daemon has taken the feed up, with its campaign's log at this length."""
        before, after = self.memory, self._remembering(daemon=daemon, campaign=self.campaign)
        if self.station and before.daemon and before.campaign and before.daemon != daemon:
            served_before = (before.daemon, before.campaign)
            after = after._remembering(served_before=served_before, backlog_in_doubt=True)
        if before.campaign != self.campaign:
            after = after._remembering(backlog_in_doubt=True, moved_at=sequence, acknowledged=None)
        return after

    def backlog_found(self) -> Self:
        """After a daemon that no longer serves the feed has found results waiting for it."""
        return self._remembering(backlog_in_doubt=True)

    def backlog_stored(self) -> Self:
        """After all that waited at the broker has been stored."""
        return self._remembering(backlog_in_doubt=False)

    def acknowledged_to(self, sequence: int) -> Self:
        """After the receipts for the results up to this entry have surely reached the broker."""
        return self._remembering(acknowledged=sequence)

    def target_sent(self, state: CampaignState) -> Self:
        """After its campaign's target went out. It matters only where outcomes follow from it."""
        if self.station is None or "broke" not in self.station.rig_format.omits:
            return self
        setpoint, memory = _setpoint(self.station.state_for(state)), self.memory
        if setpoint == memory.setpoint:
            return self
        old = (*memory.old_setpoints, memory.setpoint) if memory.setpoint else memory.old_setpoints
        return self._remembering(setpoint=setpoint, old_setpoints=old[-_OLD_SETPOINTS_KEPT:])

    def result_stored(self, received: Received, campaign: str, admission: Admission) -> Self:
        """After a result has entered a log: its own campaign's or, if late, the one before."""
        entry, after = admission.entry, self._remembering(last_rejected=None)
        stored = StoredResult(received.reading.fingerprint, campaign, entry.sequence)
        if received.arrival.retained:
            after = after._remembering(last_retained=stored)
        if {MAYBE_RESENT, RETAINED}.isdisjoint(entry.reason_codes):
            after = after._remembering(last=stored)
        if campaign != self.campaign:
            return after
        if entry.verdict != "held":
            after = after._remembering(moved_at=None, old_setpoints=())
        if not received.arrival.leftover:
            after = after.backlog_stored()
        if station := self.station:
            quantity = Quantity.of(station.rule_for(admission.after.rule))
            after = after._remembering(quantity=quantity, rig_unit=station.rig_format.rig_unit)
        return after

    def poll_rejected(self, rejection: Rejection) -> Self:
        """After a payload was kept as a reject. It matters only where a gateway repeats it."""
        return self._remembering(last_rejected=rejection.fingerprint) if self.is_polled else self

    def copied_to(self, campaigns: Collection[str]) -> Self:
        """As it is to be stored in another database, which holds only these campaigns."""
        last, retained = (
            stored if stored and stored.campaign in campaigns else None
            for stored in (self.memory.last, self.memory.last_retained)
        )
        after = self._remembering(last=last, last_retained=retained)
        return after if self.previous in campaigns else replace(after, previous=None)

    def _remembering(self, **changes: object) -> Self:
        return replace(self, memory=replace(self.memory, **changes))


def topic_feed(topic: str) -> str:
    """The name of a rig's own topic as a feed. It holds a blank, which no station's name does."""
    return f"topic {topic}"


def _setpoint(state: CampaignState) -> Setpoint | None:
    if state.target is None:
        return None
    geometry = state.rule.geometry
    force = geometry.force(state.target) if geometry and geometry.is_complete else None
    return Setpoint(state.target, force)


def within_limits(state: CampaignState, feeds: Iterable[Feed]) -> CampaignState:
    """A campaign with its target capped by the limit of each station that is on it."""
    for feed in feeds:
        if feed.station and state.rule.direction == "lower":
            state = replace(state, target=feed.station.capped(state.target))
    return state
