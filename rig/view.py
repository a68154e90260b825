"""What a rig knows of its campaign or station, and whether it may act on it. No I/O."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from msgspec import UNSET
from msgspec.structs import replace

from ..campaign.deciding.decision import DecisionState
from ..campaign.geometry import Geometry, Sizes
from ..campaign.payloads.messages import SILENCE_LIMIT, StatusMessage, TargetMessage, VerdictMessage
from ..campaign.rule import Direction
from ..common.errors import InputError


@dataclass(frozen=True)
class Target:
    """What to do with the next specimen, in the rig's own sign and unit."""

    state: Literal["ready", "to-failure"]
    value: Decimal | None
    """Where to stop; None when the state is `to-failure`."""
    record: Decimal | None
    unit: str | None
    direction: Direction
    scale: Decimal
    """What the campaign multiplies the rig's values by."""
    epoch: int
    sequence: int
    campaign: str | None = None
    decision: DecisionState | None = None
    """With a requirement, whether the lot meets it: `open`, `met` or `not-met`."""
    assumes: dict[str, Decimal] | None = field(default=None, hash=False, kw_only=True)
    """With a margin test, the `min_shape` on which the decision rests."""
    step: Decimal | None = field(default=None, kw_only=True)
    """In a campaign of whole steps, what values must be multiples of."""
    _geometry: Geometry | None = field(default=None, repr=False)
    _force_scale: Decimal = field(default=Decimal(1), repr=False)

    def force(self, **sizes: float | Decimal | str) -> float | None:
        """The force at which to stop a specimen of these sizes, in mm; others are nominal.

        It is rounded up at six digits, and None when the state is `to-failure`.
        """
        if self._geometry is None:
            raise InputError("the campaign has no geometry, so its target has no force; set one")
        own = self._geometry.sizes(Sizes.of(sizes))
        if self.value is None:
            return None
        return float(self._geometry.force(self.value, own, self._force_scale))


def target_of(message: TargetMessage) -> Target:
    assert message.state != "closed"
    return Target(
        message.state,
        message.target,
        message.record,
        message.unit,
        message.direction,
        message.scale,
        message.epoch,
        message.sequence,
        message.campaign,
        message.decision or None,
        message.geometry or None,
        message.force_scale or Decimal(1),
        assumes=message.assumes or None,
        step=message.step or None,
    )


class RigView:
    """The newest target, from target messages and verdicts, and which daemons are alive."""

    def __init__(self, name: str, kind: str = "campaign") -> None:
        self._followed = f"{kind} {name}"
        self._announced: TargetMessage | None = None
        self._latest: TargetMessage | VerdictMessage | None = None
        self._heard: dict[str, float | None] = {}
        """When each daemon was last heard live; None once it has said that it is offline."""
        self._instances: dict[str, str | None] = {}
        """Each daemon's process, by its last live heartbeat."""
        self._earlier: TargetMessage | VerdictMessage | None = None
        self._earlier_instances: dict[str, str | None] = {}
        """The newest target, and each daemon's process, when the connection was last lost."""

    @property
    def campaign(self) -> str | None:
        """The campaign whose target was last announced, whether or not its daemon is alive."""
        return self._announced.campaign if self._announced else None

    def on_target(self, message: TargetMessage | None) -> None:
        """Take a target. None is a cleared topic: the daemon has given the campaign up."""
        if message is None or self._announced is None or _rank(message) >= _rank(self._announced):
            self._announced = message
        if message is not None:
            self._advance(message)

    def on_verdict(self, message: VerdictMessage, now: float) -> None:
        self._advance(message)
        if self._announced and message.epoch == self._announced.epoch:
            self._hear(self._announced.daemon, now)

    def on_status(self, daemon: str, message: StatusMessage, retained: bool, now: float) -> None:
        if message.status == "offline":
            self._heard[daemon] = None
        elif not retained:  # a retained "online" may have outlived its daemon by months
            self._heard[daemon], self._instances[daemon] = now, message.instance

    def on_disconnect(self) -> None:
        if self._latest is not None:
            self._earlier, self._earlier_instances = self._newest(), dict(self._instances)
        self._announced = self._latest = None
        self._heard.clear()

    def current(self, now: float) -> TargetMessage | str:
        """The target that holds, or why there is none."""
        announced, latest = self._announced, self._newest()
        if announced is None or latest is None:
            return f"no daemon has announced a target for {self._followed}"
        if announced.epoch < latest.epoch or latest.campaign not in (None, announced.campaign):
            return f"the target of daemon {announced.daemon} is out of date"
        heard = self._heard.get(announced.daemon, -SILENCE_LIMIT)
        if heard is None:
            return f"daemon {announced.daemon} is offline"
        if now - heard >= SILENCE_LIMIT:
            return f"daemon {announced.daemon} sends no heartbeat"
        fields = ("state", "target", "record", "sequence", "decision", "force")
        newest = {name: getattr(latest, name) for name in fields}
        return replace(announced, **newest, assumes=latest.assumes or UNSET)

    def _newest(self) -> TargetMessage | VerdictMessage | None:
        """The newest target known, from this connection or the one before.

        A daemon that has restarted since then overrules the earlier one: its epoch is lower if a
        backup was restored and the clock set back.
        """
        daemon = self._announced.daemon if self._announced else ""
        restarted = self._instances.get(daemon) != self._earlier_instances.get(daemon)
        known = [self._latest, None if restarted else self._earlier]
        return max(filter(None, known), key=_rank, default=None)

    def _advance(self, message: TargetMessage | VerdictMessage) -> None:
        if self._latest is None or _rank(message) >= _rank(self._latest):
            self._latest = message

    def _hear(self, daemon: str, now: float) -> None:
        # A verdict may be delivered after its sender's offline status.
        if self._heard.get(daemon, now) is not None:
            self._heard[daemon] = now


def _rank(message: TargetMessage | VerdictMessage) -> tuple[int, int]:
    return message.epoch, message.sequence
