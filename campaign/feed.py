"""What is remembered of a feed, and the doubts that this raises about its results.

A feed is a way in for results that outlasts its campaigns: a station, or a rig's own topic. Its
machine knows nothing of lots, so a result may be a resend of the last lot's, or may have been
tested to a target that no longer holds. Where that cannot be told, the result is held.
"""

from collections.abc import Collection, Iterator
from decimal import Decimal
from hashlib import blake2b
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from ..common.caveat import Caveat
from ..common.decimals import with_unit
from ..common.text import excerpt
from ..common.units import same_unit
from .payloads.reading import Reading
from .result import Result
from .rule import Rule
from .state import CampaignState

MAYBE_RESENT = "maybe-resent"

_OLD_TARGETS_KEPT = 8
_OVERSHOOT = 0.01
"""The share by which a machine may pass its target before it stops."""


class Quantity(Struct, frozen=True):
    """What a machine's bare numbers mean."""

    is_force: bool
    unit: str | None
    scale: Decimal

    @classmethod
    def of(cls, rule: Rule) -> Self:
        return cls(rule.geometry is not None, "N" if rule.geometry else rule.unit, rule.scale)

    def matches(self, other: "Quantity") -> bool:
        unit_fits = not (self.unit and other.unit) or same_unit(self.unit, other.unit)
        return unit_fits and (self.is_force, self.scale) == (other.is_force, other.scale)

    def __str__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        scale = "" if self.scale == 1 else f", scaled by {self.scale:f}"
        return f"{'a force' if self.is_force else 'a value'}{unit}{scale}"


class Setpoint(Struct, frozen=True):
    """A target, and its force in N where the campaign has one."""

    stress: Decimal
    force: Decimal | None


class Seen(Struct, frozen=True):
    """A result of this feed, and where it is stored."""

    fingerprint: str
    campaign: str
    sequence: int


class FeedMemory(Struct, frozen=True, omit_defaults=True):
    """Stored as JSON in the transaction of the results that change it."""

    campaign: str | None = None
    daemon: str | None = None
    """With `campaign`: who last served the feed, and for which campaign."""
    served_before: tuple[str, str] | None = None
    """The daemon before that one, and the campaign that it left the feed on."""
    backlog_in_doubt: bool = False
    """What waits at the broker may be another campaign's, or stored by another daemon."""
    moved_at: int | None = None
    """The campaign's sequence when the feed came to it, until a result of the feed is in force."""
    last: Seen | None = None
    last_retained: Seen | None = None
    acknowledged: int | None = None
    """The broker will not redeliver the results up to this entry."""
    setpoint: Setpoint | None = None
    old_setpoints: tuple[Setpoint, ...] = ()
    """Those that the machine was given since its last result, and may still be using."""
    quantity: Quantity | None = None
    """What its results have meant, under `rig_unit`."""
    rig_unit: str | None = None

    def served(self, daemon: str, campaign: str, sequence: int, *, is_station: bool) -> Self:
        """After a daemon has begun to serve the feed for a campaign."""
        after = replace(self, daemon=daemon, campaign=campaign)
        if self.daemon and self.campaign and self.daemon != daemon and is_station:
            after = replace(
                after, served_before=(self.daemon, self.campaign), backlog_in_doubt=True
            )
        if self.campaign != campaign:
            after = replace(after, backlog_in_doubt=True, moved_at=sequence, acknowledged=None)
        return after

    def without_results_outside(self, campaigns: Collection[str]) -> Self:
        """For a copy in a database that holds only these campaigns."""
        last, retained = (
            seen if seen and seen.campaign in campaigns else None
            for seen in (self.last, self.last_retained)
        )
        return replace(self, last=last, last_retained=retained)

    def given(self, state: CampaignState) -> Self:
        """After the machine has been given this state's target."""
        setpoint, geometry = None, state.rule.geometry
        if state.target is not None:
            force = geometry.force(state.target) if geometry and geometry.is_complete else None
            setpoint = Setpoint(state.target, force)
        if setpoint == self.setpoint:
            return self
        old = (*self.old_setpoints, self.setpoint) if self.setpoint else self.old_setpoints
        return replace(self, setpoint=setpoint, old_setpoints=old[-_OLD_TARGETS_KEPT:])


def resend_key(feed: str, reading: Reading) -> str | None:
    """Equal for two reports that their token, or else their time, shows to be one."""
    if reading.token is None and reading.result.at is None:
        return None
    return _digest(feed, reading.fingerprint, reading.token or reading.result.at)


def delivery_key(feed: str, reading: Reading, message_id: int, place: int) -> str:
    """Equal for a message and the broker's redelivery of it. `place` is the result's in a list."""
    return f"{_digest(feed, reading.fingerprint, place)}:{message_id}"


def split_delivery_key(key: str) -> tuple[str, int]:
    """What stands for the result, and its message id. That is 0 for a `resend_key`."""
    result, _, message_id = key.partition(":")
    return result, int(message_id or 0)


def broke_at_peak(result: Result, state: CampaignState, *, plain_target: bool) -> bool:
    """A machine that is given a bare force stops there, whatever the specimen's own sizes."""
    geometry = state.rule.geometry
    if plain_target and result.force is not None and geometry and geometry.is_complete:
        result = replace(result, value=geometry.nominal_stress(result.force))
    return state.with_outcome(result).broke


def old_target_doubts(memory: FeedMemory, result: Result, rule: Rule) -> Iterator[Caveat]:
    """For a peak that reads as a break: it may be a survivor of a target from before a rise."""
    for old in (each for each in memory.old_setpoints if each.stress > 0):
        shares = [float(result.value) / float(old.stress)]
        if result.force is not None and old.force:
            shares.append(float(result.force) / float(old.force))
        tolerance = float(rule.allowance) / float(old.stress) + 1e-12
        if any(-tolerance <= share - 1 <= max(tolerance, _OVERSHOOT) for share in shares):
            yield Caveat(
                "fits-old-target",
                f"The peak fits the earlier target, {with_unit(old.stress, rule.unit)}, so this "
                "may be a survivor of that target and no break. Accept it only if it broke.",
            )
            return


def leftover_doubt(memory: FeedMemory) -> Caveat:
    if memory.moved_at is None:
        return Caveat(
            "leftover",
            "It waited at the broker while another daemon ran the station, and may be stored "
            "already or be another campaign's.",
        )
    return Caveat(
        "leftover", "It was sent before its topic was this campaign's, and may be another's."
    )


def resend_doubt(campaign: str, sequence: int) -> Caveat:
    return Caveat(
        MAYBE_RESENT,
        f"It equals entry {sequence} of {campaign}, from the same machine, and may be a resend.",
    )


def other_campaign_doubt(campaign: str) -> Caveat:
    return Caveat(
        "other-campaign",
        f"It was tested for campaign {excerpt(campaign)}, which this daemon does not run.",
    )


RETAINED_DOUBT = Caveat(
    "retained", "The broker had retained it, and with no name or time it may be stored already."
)


def _digest(*parts: object) -> str:
    return blake2b(repr(parts).encode(), digest_size=12).hexdigest()
