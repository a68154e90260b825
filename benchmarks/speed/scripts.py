"""What the daemon is measured against.

    python -m benchmarks.speed.scripts lab|wal|echo PORT FILE

`lab` is what a lab would write: a Paho callback, one ORM commit for each message on SQLite's
defaults, and a reply. `wal` adds WAL with synchronous=FULL. `echo` stores nothing. All three have
Nagle's algorithm off, which a real script would probably forget.
"""

import json
import socket
import sys

from paho.mqtt.client import CallbackAPIVersion, Client
from sqlalchemy import create_engine, event
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class Row(Base):
    __tablename__ = "results"
    id: Mapped[int] = mapped_column(primary_key=True)
    specimen: Mapped[str]
    value: Mapped[float]
    broke: Mapped[bool]


def open_session(kind, path):
    engine = create_engine(f"sqlite:///{path}")
    if kind == "wal":
        pragmas = "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL"
        event.listen(engine, "connect", lambda connection, _: connection.executescript(pragmas))
    Base.metadata.create_all(engine)
    return Session(engine)


def main(kind, port, path):
    session = None if kind == "echo" else open_session(kind, path)
    record = float("inf")

    def answer(client, _, message):
        nonlocal record
        reply = message.payload
        if session:
            result = json.loads(message.payload)
            session.add(Row(**result))
            session.commit()
            record = min(record, result["value"]) if result["broke"] else record
            reply = json.dumps({"specimen": result["specimen"], "target": record + 100})
        client.publish(message.topic.replace("/result", "/verdict"), reply, qos=1)

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = answer
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", int(port))
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("deltarec/+/result", qos=1)
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
