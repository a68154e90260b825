"""What the daemon listens to, and where each delivery goes."""

import math
from collections.abc import Collection

from msgspec.structs import replace

from ...mqtt.link import Delivery, Link
from ...mqtt.refusals import BrokerRefusedError
from ..campaigns import Campaigns
from ..inbox import Inbox
from ..log_events import LogEvents
from .probes import Echo
from .target_watch import TargetWatch


class Subscriptions:
    """No request here has a time limit: its answer may wait behind a long backlog."""

    def __init__(
        self, campaigns: Campaigns, inbox: Inbox, target_watch: TargetWatch, log: LogEvents
    ) -> None:
        self._campaigns, self._inbox = campaigns, inbox
        self._target_watch, self._log = target_watch, log
        self._mqtt, self._topics = campaigns.settings.mqtt, campaigns.settings.topics
        self._echo = Echo(inbox)
        self._settled: dict[str, str] = {}
        """The routes whose backlog, from before this process subscribed, has all arrived."""
        self.start_afresh()

    def start_afresh(self) -> None:
        """For a new connection."""
        self._routes: dict[str, str] = {}
        self._watched: set[str] = set()
        self._strays: set[str] = set()
        self._probed: set[str] = set()

    def receive(self, delivery: Delivery) -> None:
        topic, campaigns = delivery.topic, self._campaigns
        if campaign := self._topics.campaign_of_target(topic):
            self._target_watch.see(campaign, delivery)
            delivery.link.acknowledge(delivery)
            return
        self._echo.hear(topic)
        if delivery.payload and topic not in self._routes and topic not in self._strays:
            self._strays.add(topic)  # from a subscription of an earlier run
            campaigns.topics_changed.set()
        if self._settled.get(topic) != campaigns.routes.get(topic):
            delivery = replace(delivery, leftover=True)
        self._inbox.put(delivery)

    async def follow(self, link: Link) -> list[str]:
        """Listen for just the campaigns that we own. Returns those that are new to this link."""
        campaigns = self._campaigns
        routes = {
            topic: name for topic, name in campaigns.routes.items() if name in campaigns.owned
        }
        # The embedded broker starts empty and serves no other daemon, so nothing there is stale.
        watched = set() if self._mqtt.embedded else set(map(self._topics.target, routes.values()))
        new = {topic: name for topic, name in routes.items() if self._routes.get(topic) != name}
        unwanted = {*self._routes, *self._strays, *self._watched} - {*routes, *watched}
        to_watch = watched - self._watched
        self._routes, self._watched, self._strays = routes, watched, set()
        await self._subscribe(link, to_watch, qos=0)
        if denied := await self._subscribe(link, new, qos=1):
            raise self._denied("read", denied)
        # Fetch every retained target once, to clear ours for campaigns that we no longer run.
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
        return await link.listen(sorted(topics), qos, timeout=math.inf)

    async def _check_hearing(self, link: Link, new: dict[str, str]) -> None:
        # A rig's own topic is not ours to write to.
        ours = [topic for topic, name in new.items() if topic == self._topics.result(name)]
        if not ours or self._mqtt.embedded or await self._is_open_broker(link):
            return
        unheard = await self._unheard(link, ours)
        if unheard - link.refused and self._mqtt.protocol == "5":
            raise self._denied("read", unheard - link.refused)
        if unheard:
            self._log.unverified(min(unheard))

    async def _is_open_broker(self, link: Link) -> bool:
        """Whether the broker has no access list, so that result topics need no empty message."""
        if self._mqtt.broker.username or self._mqtt.broker.cert_file:
            return False
        topic = f"{self._topics.status(self._campaigns.settings.name)}/echo"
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
