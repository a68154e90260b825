"""What the daemon listens to, and where each delivery goes."""

import math
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace
from paho.mqtt.subscribeoptions import SubscribeOptions

from ...mqtt.link import Delivery, Link
from ...mqtt.refusals import BrokerRefusedError
from ..log_events import LogEvents
from ..state import DaemonState
from .probes import Echo
from .target_watch import TargetWatch

_TOPICS_PER_REQUEST = 100


class Subscriptions:
    """No request here has a time limit: its answer may wait behind a long backlog."""

    def __init__(
        self, daemon_state: DaemonState, target_watch: TargetWatch, log_events: LogEvents
    ) -> None:
        self._daemon_state, self._target_watch, self._log_events = (
            daemon_state,
            target_watch,
            log_events,
        )
        self._mqtt, self._topics = daemon_state.settings.mqtt, daemon_state.settings.topics
        self._echo = Echo(daemon_state.inbox)
        self._settled: dict[str, str] = {}
        """The routes on which all that came before this process's subscription has arrived."""
        self.start_afresh()

    def start_afresh(self) -> None:
        """For a new connection."""
        self._routes: dict[str, str] = {}
        self._watched: set[str] = set()
        self._strays: set[str] = set()
        self._probed: set[str] = set()

    def receive(self, delivery: Delivery) -> None:
        topic, daemon_state = delivery.topic, self._daemon_state
        if campaign := self._topics.campaign_of_target(topic):
            self._target_watch.see(campaign, delivery)
            delivery.link.acknowledge(delivery)
            return
        self._echo.hear(topic)
        if delivery.payload and topic not in self._routes and topic not in self._strays:
            self._strays.add(topic)  # from a subscription of an earlier run
            daemon_state.duties_changed.set()
        if self._settled.get(topic) != daemon_state.routes.get(topic):
            delivery = replace(delivery, leftover=True)
        daemon_state.inbox.put(delivery)

    async def follow(self, link: Link) -> list[str]:
        """Listen for just the campaigns that we own. Returns those that are new to this link."""
        daemon_state = self._daemon_state
        routes = {
            topic: name for topic, name in daemon_state.routes.items() if name in daemon_state.owned
        }
        # The embedded broker has no past and no other daemon.
        watched = set() if self._mqtt.embedded else set(map(self._topics.target, routes.values()))
        new = {topic: name for topic, name in routes.items() if self._routes.get(topic) != name}
        unwanted = {*self._routes, *self._strays, *self._watched} - {*routes, *watched}
        to_watch = watched - self._watched
        self._routes, self._watched, self._strays = routes, watched, set()
        await self._subscribe(link, to_watch, qos=0)
        if denied := await self._subscribe(link, new, qos=1):
            raise self._denied("read", denied)
        # One look at every retained target, for any in our name that we no longer stand behind.
        await self._subscribe(link, [self._topics.target("+")], qos=0)
        await link.unsubscribe([self._topics.target("+"), *unwanted], timeout=math.inf)
        self._settled = routes
        await self._check_hearing(link, new)
        return list(new.values())

    def check_writing(self, link: Link) -> None:
        if refused := link.refused - self._probed:
            raise self._denied("write", refused)

    async def _subscribe(self, link: Link, topics: Collection[str], qos: int) -> list[str]:
        """Returns the topics that the broker denied."""
        denied, ordered = [], sorted(topics)
        # We need not hear our own targets, where MQTT 5 lets us say so.
        how: Any = SubscribeOptions(qos, noLocal=not qos) if self._mqtt.protocol == "5" else qos
        for start in range(0, len(ordered), _TOPICS_PER_REQUEST):
            chunk = ordered[start : start + _TOPICS_PER_REQUEST]
            codes: Any = await link.subscribe([(topic, how) for topic in chunk], timeout=math.inf)
            denied += [t for t, code in zip(chunk, codes, strict=False) if code.value != qos]
        return denied

    async def _check_hearing(self, link: Link, new: dict[str, str]) -> None:
        # A rig's own topic is not ours to write to.
        ours = [topic for topic, name in new.items() if topic == self._topics.result(name)]
        if not ours or self._mqtt.embedded or await self._is_open_broker(link):
            return
        unheard = await self._unheard(link, ours)
        if unheard - link.refused and self._mqtt.protocol == "5":
            raise self._denied("read", unheard - link.refused)
        if unheard:
            self._log_events.unverified(min(unheard))

    async def _is_open_broker(self, link: Link) -> bool:
        """An open broker's other listeners are spared the empty messages on result topics."""
        if self._mqtt.broker.username or self._mqtt.broker.cert_file:
            return False
        topic = f"{self._topics.status(self._daemon_state.settings.name)}/echo"
        await self._subscribe(link, [topic], qos=1)
        return not await self._unheard(link, [topic])

    async def _unheard(self, link: Link, topics: list[str]) -> set[str]:
        self._probed.update(topics)
        return await self._echo.unheard(link, topics)

    def _denied(self, action: str, topics: Collection[str]) -> BrokerRefusedError:
        return BrokerRefusedError(
            f"the broker at {self._mqtt.broker} does not let this daemon {action} {min(topics)}"
            f"{' (the subscription was refused or is silent)' if action == 'read' else ''}; "
            f"grant it `topic readwrite {self._mqtt.prefix}/#` in the broker's access list"
        )
