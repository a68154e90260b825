"""What the daemon is measured against: the script that a lab would write.

    python -m benchmarks.speed.lab_script PORT FILE

It has a Paho callback, one ORM commit for each message on SQLite's defaults, and a reply. Nagle's
algorithm is off, which a real script would probably forget.
"""

import json
import socket
import sys

from paho.mqtt.client import CallbackAPIVersion, Client
from sqlalchemy import create_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class Row(Base):
    __tablename__ = "results"
    id: Mapped[int] = mapped_column(primary_key=True)
    specimen: Mapped[str]
    value: Mapped[float]
    broke: Mapped[bool]


def main(port, path):
    engine = create_engine(f"sqlite:///{path}")
    Base.metadata.create_all(engine)
    session = Session(engine)
    record = float("inf")

    def answer(client, _, message):
        nonlocal record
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
