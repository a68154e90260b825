"""What the daemon is measured against.

    python -m benchmarks.speed.scripts lab|wal|durable|echo PORT FILE

`lab` is what a lab would write: a Paho callback, one ORM commit for each message on SQLite's
defaults, and a reply. `wal` adds WAL with synchronous=FULL. `durable` is the least that keeps a
result: one synced insert through `sqlite3`, with WAL, and an echo. `echo` stores nothing. All have
Nagle's algorithm off, which a real script would probably forget.
"""

import json
import socket
import sqlite3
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


def open_plain(path):
    connection = sqlite3.connect(path, isolation_level=None)
    connection.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE results (payload)"
    )
    return connection


def main(kind, port, path):
    session = open_session(kind, path) if kind in ("lab", "wal") else None
    plain = open_plain(path) if kind == "durable" else None
    record = float("inf")

    def answer(client, _, message):
        nonlocal record
        reply = message.payload
        if plain:
            plain.execute("INSERT INTO results VALUES (?)", [message.payload])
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
