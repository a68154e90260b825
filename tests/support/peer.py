"""A plain Paho client: a rig, or an onlooker, that owes nothing to deltarec's own code."""

import json
import socket
import threading
from collections import defaultdict

from paho.mqtt.client import CallbackAPIVersion, Client

from .waiting import wait_for


class Peer:
    def __init__(self, port, *filters, prefix="deltarec", login=None, tls=None):
        self.prefix = prefix
        self.heard = defaultdict(list)
        """Payloads by topic."""
        self.subscribed = threading.Event()
        filters = filters or [
            f"{prefix}/{end}" for end in ("+/verdict", "+/target", "+/estimate", "_daemon/+")
        ]
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in filters])
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_message = lambda _, __, message: self.heard[message.topic].append(message.payload)
        client.on_socket_open = lambda _, __, s: s.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        client.reconnect_delay_set(0.05, 0.2)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self.subscribed.wait(30)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def publish(self, topic, payload, *, qos=1, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        return self.client.publish(topic, payload, qos, retain)

    def send(self, payload, campaign="lot-7", **how):
        return self.publish(f"{self.prefix}/{campaign}/result", payload, **how)

    def ask(self, payload, campaign="lot-7", **how):
        """Send a payload once, and return the verdict that follows."""
        before = len(self.heard[f"{self.prefix}/{campaign}/verdict"])
        self.send(payload, campaign, **how)
        return self.verdicts(before + 1, campaign)[before]

    def report(self, specimen, value, broke=True, campaign="lot-7", **more):
        return self.ask({"specimen": specimen, "value": value, "broke": broke, **more}, campaign)

    def verdicts(self, at_least=0, campaign="lot-7", timeout=30):
        heard = self.heard[f"{self.prefix}/{campaign}/verdict"]
        wait_for(lambda: len(heard) >= at_least, timeout, lambda: f"{len(heard)} verdicts")
        return [json.loads(payload) for payload in list(heard)]

    def latest(self, topic, timeout=30, **expected):
        """Wait until the last message on a topic, given without the prefix, has these fields."""
        heard = self.heard[f"{self.prefix}/{topic}"]

        def matching():
            last = json.loads(heard[-1]) if heard and heard[-1] else None
            return last and all(last.get(key) == value for key, value in expected.items()) and last

        return wait_for(matching, timeout, lambda: f"{expected} on {topic}; last {heard[-1:]}")
