"""What the daemon listens to, and where each delivery goes."""

from collections.abc import Mapping

from msgspec.structs import replace

from ...mqtt.link import Delivery, Link
from ...mqtt.refusals import FAILURE, NOT_AUTHORISED, QOS_0_ONLY, BrokerRefusedError, refusal
from ..campaigns import Campaigns
from ..inbox import Inbox
from ..logs.events import LogEvents
from .probes import RESERVED, Echo, unusable
from .target_watch import TargetWatch


class Subscriptions:
    def __init__(
        self, campaigns: Campaigns, inbox: Inbox, target_watch: TargetWatch, log: LogEvents
    ) -> None:
        self._campaigns, self._inbox = campaigns, inbox
        self._target_watch, self._log = target_watch, log
        self._mqtt, self._topics = campaigns.settings.mqtt, campaigns.settings.topics
        self._echo = Echo(inbox)
        self._echo_topic = f"{self._topics.status(campaigns.settings.name)}/echo"
        self.start_afresh()

    def start_afresh(self) -> None:
        """For a new connection."""
        self.unusable: dict[str, str] = {}
        """Why, for each campaign with a topic that this broker cannot carry."""
        self._routes: dict[str, str] = {}
        self._strays: set[str] = set()
        self._carries: dict[str, bool] = {}
        """For each of `RESERVED` that a topic of ours holds, whether this broker carries it."""
        self._caught_up_before = self._campaigns.caught_up
        self._results_heard = 0
        self._inbox.has_backlog = True
        self._target_watch.start_afresh()

    def receive(self, delivery: Delivery) -> None:
        topic, campaigns = delivery.topic, self._campaigns
        if topic not in campaigns.routes and self._target_watch.see(delivery):
            delivery.link.acknowledge(delivery)
            return
        self._echo.hear(topic)
        if delivery.payload and topic not in self._routes and topic not in self._strays:
            self._strays.add(topic)  # from a subscription of an earlier run
            campaigns.note_topic_change()
        self._results_heard += bool(delivery.payload)
        in_backlog = self._inbox.has_backlog
        caught_up = self._caught_up_before if in_backlog else campaigns.caught_up
        leftover = caught_up.get(topic) != campaigns.routes.get(topic)
        if leftover or in_backlog:
            delivery = replace(delivery, leftover=leftover, in_backlog=in_backlog)
        self._inbox.put(delivery)

    async def follow(self, link: Link) -> list[str]:
        """Listen for just the campaigns that we own. Returns those that are new to this link."""
        campaigns = self._campaigns
        owned = {topic: name for topic, name in campaigns.routes.items() if name in campaigns.owned}
        routes = await self._usable(link, owned)
        new = {topic: name for topic, name in routes.items() if self._routes.get(topic) != name}
        unwanted = {*self._routes, *self._strays} - routes.keys()
        self._routes, self._strays = routes, set()
        await self._target_watch.watch(link, routes.values())
        if denied := await link.listen(sorted(new), qos=1):
            raise self._refusal("read", denied)
        await link.stop_listening(unwanted)
        await self._target_watch.clear_stale(link)  # its requests are answered after the backlog
        await self._check_hearing(link, new)
        await self._find_end_of_backlog(link)
        campaigns.caught_up = owned  # last, so that the new targets follow at once
        return list(new.values())

    async def _find_end_of_backlog(self, link: Link) -> None:
        """Wait until the broker has nothing more from before this connection.

        It may hand over only 20 results at a time. So it has no more only if, with all of them
        acknowledged, it answers a request without sending another first.
        """
        self._inbox.has_backlog &= self._results_heard > 0
        while self._inbox.has_backlog:
            await self._inbox.all_done.wait()
            heard = self._results_heard
            await link.stop_listening([f"{self._echo_topic}/none"])
            self._inbox.has_backlog &= self._results_heard > heard

    def check_writing(self, link: Link) -> None:
        if link.outgoing.refused:
            raise self._refusal("write", link.outgoing.refused)

    async def _usable(self, link: Link, routes: dict[str, str]) -> dict[str, str]:
        """The routes of the campaigns whose topics this broker can carry."""
        topics = [
            (name, topic)
            for route, name in routes.items()
            for topic in (route, self._topics.target(name), self._echo_topic)
        ]
        topics += [
            (feed.campaign, topic)
            for feed in self._campaigns.served.values()
            if feed.station
            for topic in (feed.station.target_topic, feed.station.verdict_topic)
        ]
        untried = {c for c in RESERVED for _, topic in topics if c in topic} - self._carries.keys()
        for character in untried:
            self._carries[character] = self._mqtt.embedded or await self._echo.carries(
                link, self._echo_topic, character
            )
        reserved = [character for character, carried in self._carries.items() if not carried]
        causes = ((name, unusable(topic, reserved)) for name, topic in reversed(topics))
        self.unusable = {name: cause for name, cause in causes if cause}
        return {topic: name for topic, name in routes.items() if name not in self.unusable}

    async def _check_hearing(self, link: Link, new: dict[str, str]) -> None:
        # A rig's own topic is not ours to write to.
        ours = [topic for topic, name in new.items() if topic == self._topics.result(name)]
        if not ours or self._mqtt.embedded or await self._is_open_broker(link):
            return
        unheard = await self._echo.unheard(link, ours)
        silent = [topic for topic, accepted in unheard.items() if accepted]
        if silent and self._mqtt.protocol == "5":
            raise self._refusal("read", dict.fromkeys(silent, NOT_AUTHORISED))
        if unheard:
            self._log.unverified(min(unheard))

    async def _is_open_broker(self, link: Link) -> bool:
        """Whether the broker has no access list, so that result topics need no empty message."""
        if self._mqtt.broker.username or self._mqtt.broker.cert_file or self._mqtt.client_id:
            return False
        return await self._echo.is_heard(link, self._echo_topic)

    def _refusal(self, action: str, codes: Mapping[str, int]) -> Exception:
        """`codes` are the broker's, by topic. One below `FAILURE` grants too low a QoS."""
        topic, code = min(codes.items())
        if code not in (FAILURE, NOT_AUTHORISED):
            what = f"to let this daemon {action} {topic}"
            return refusal(self._mqtt.broker, what, code if code > FAILURE else QOS_0_ONLY)
        return BrokerRefusedError(
            f"the broker at {self._mqtt.broker} does not let this daemon {action} {topic}"
            f"{' (the subscription was refused or is silent)' if action == 'read' else ''}; "
            f"grant it `topic readwrite {self._mqtt.prefix}/#` in the broker's access list"
        )
