"""A real RabbitMQ and a real NATS with MQTT turned on, each private to its user and on loopback."""

import os
import shutil
import subprocess
from pathlib import Path

from .waiting import accepts, free_port, wait_for


def find_rabbitmq():
    """Debian's command in /usr/sbin is a wrapper that runs the system's own node."""
    found = shutil.which("rabbitmq-server", path="/usr/lib/rabbitmq/bin")
    return (found or shutil.which("rabbitmq-server")) if shutil.which("epmd") else None


def find_nats():
    return shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")


class Program:
    """A server that is up once its port accepts a connection."""

    def __init__(self, folder, command, port, env=None):
        self.folder, self.command, self.port, self.env = Path(folder), command, port, env or {}
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log_file = self.folder / f"{Path(command[0]).name}.log"
        self.process = None

    def start(self):
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                env=os.environ | self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            wait_for(self._is_up, 100, self.log_file.read_text)
        except BaseException:
            self.kill()
            raise
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.log_file.read_text()
        return accepts(self.port)

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Nats(Program):
    def __init__(self, folder):
        super().__init__(folder, [find_nats(), "-c", "nats.conf"], free_port())
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (self.folder / "nats.conf").write_text(
            f"server_name: lab\nlisten: 127.0.0.1:{free_port()}\n"
            f'jetstream {{ store_dir: "store" }}\nmqtt {{ listen: 127.0.0.1:{self.port} }}\n'
        )


class RabbitMQ(Program):
    """With an epmd of its own: Erlang would start one that listens everywhere and never ends."""

    def __init__(self, folder):
        folder, port, epmd_port = Path(folder), free_port(), free_port()
        loopback = "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}"
        env = {
            "HOME": str(folder),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(epmd_port),
            "ERL_FLAGS": f"{loopback} +sbwt none +sbwtdcpu none +sbwtdio none",
            "RABBITMQ_NODENAME": f"lab{port}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder),
            "RABBITMQ_LOGS": "-",
            "RUNNING_UNDER_SYSTEMD": "true",  # so that the script becomes the server, with no child
        }
        super().__init__(folder, [find_rabbitmq()], port, env)
        self.url = f"mqtt://127.0.0.1:{port}"
        self._epmd = Program(folder, ["epmd"], epmd_port, env)
        (folder / "plugins").write_text("[rabbitmq_mqtt].\n")
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n"
            "mqtt.tcp_listen_options.nodelay = true\n"
        )

    def __enter__(self):
        self._epmd.start()
        try:
            return self.start()
        except BaseException:
            self._epmd.kill()
            raise

    def __exit__(self, *_):
        self.kill()
        self._epmd.kill()
