"""The shipped flow in real Node-RED, with a machine that is played over two MQTT topics."""

import json
import shutil
import signal
from importlib.resources import files
from itertools import groupby
from pathlib import Path

import pytest

from support.daemon import LOT_7, deltarec, sql
from support.other_brokers import Program
from support.plant import PRESS
from support.waiting import free_port, wait_for

NODE_RED = Path(__file__).parents[2] / ".node-red" / "node_modules" / "node-red" / "red.js"
FLOW = files("deltarec.config").joinpath("node-red-flow.json").read_text(encoding="utf-8")
SETTINGS = {
    "uiHost": "127.0.0.1",
    "disableEditor": True,
    "telemetry": {"enabled": False},
    "mqttReconnectTime": 500,
    "contextStorage": {"default": {"module": "localfilesystem", "config": {"flushInterval": 1}}},
}
LIMITED = f"{LOT_7}max_stress = 900\n"


def with_machine(port, env):
    """The flow as a user sets it up: a broker, the variables, and links to a tab of their own."""
    nodes = {node["id"]: node for node in json.loads(FLOW)}
    nodes["deltarec.broker"]["port"] = str(port)
    for variable in nodes["deltarec.tab"]["env"]:
        variable["value"] = env.get(variable["name"], variable["value"])
    mqtt = {"z": "plc", "broker": "deltarec.broker", "qos": "1"}
    added = [
        {"id": "plc", "type": "tab"},
        {"id": "peak", "type": "mqtt in", "topic": "machine/result", "datatype": "json", **mqtt},
        {"id": "to", "type": "link out", "z": "plc", "links": ["deltarec.result"]},
    ]
    added[1]["wires"] = [["to"]]
    for name in ("setpoint", "receipt"):
        nodes[f"deltarec.{name}"]["links"] = [f"from-{name}"]
        added += [
            {"id": f"from-{name}", "type": "link in", "z": "plc", "wires": [[name]]},
            {"id": name, "type": "mqtt out", "topic": f"machine/{name}", "wires": [], **mqtt},
        ]
    return [*nodes.values(), *({"x": 0, "y": 0} | node for node in added)]


class Machine:
    def __init__(self, peer, node_red):
        self.peer, self.node_red = peer, node_red

    @property
    def setpoints(self):
        return [json.loads(payload) for payload, _ in groupby(self.peer.heard["machine/setpoint"])]

    def awaits(self, setpoint, timeout=30):
        wait_for(
            lambda: self.setpoints[-1:] == [setpoint],
            timeout,
            lambda: f"{self.setpoints}\n{self.node_red.log_file.read_text()}",
        )

    def send(self, result):
        self.peer.publish("machine/result", json.dumps(result))

    def receipts(self, count):
        heard = self.peer.heard["machine/receipt"]
        wait_for(lambda: len(heard) >= count, what=self.node_red.log_file.read_text)
        return [json.loads(payload) for payload in heard]


@pytest.fixture
def make_machine(need, broker, make_peer, tmp_path, cleanup):
    need(NODE_RED.exists() and shutil.which("node"), "Node-RED")

    def make(**env):
        folder, port = tmp_path / "node-red", free_port()
        command = ["node", NODE_RED, "--userDir", folder, "--settings", folder / "settings.json"]
        node_red = Program(folder, [*command, "flows.json"], port)
        (folder / "settings.json").write_text(json.dumps(SETTINGS | {"uiPort": port}))
        (folder / "flows.json").write_text(json.dumps(with_machine(broker.port, env)))
        return Machine(make_peer(broker.port, "machine/#"), cleanup.enter_context(node_red))

    return make


def test_the_flow_has_only_core_nodes():
    core = {"tab", "mqtt-broker", "mqtt in", "mqtt out", "link in", "link out"}
    core |= {"function", "change", "inject", "status"}
    assert {node["type"] for node in json.loads(FLOW)} <= core


def test_a_campaign_through_a_frozen_daemon_and_a_restart(broker, peer, make_daemon, make_machine):
    daemon = make_daemon(broker.url, LIMITED).start()
    machine = make_machine()
    machine.awaits(900)
    machine.send({"specimen": "A", "value": 512.3, "broke": True})
    assert machine.receipts(1)[0]["verdict"] == "record"
    machine.awaits(562.3)
    assert machine.setpoints[-3:] == [900, 0, 562.3]

    daemon.process.send_signal(signal.SIGSTOP)
    machine.awaits(0, timeout=7)  # though the target and an "online" are still retained
    daemon.process.send_signal(signal.SIGCONT)
    machine.awaits(562.3)

    machine.send("no result")
    machine.send({"specimen": "B", "value": 500, "broke": True, "unit": "psi"})
    assert machine.receipts(2)[1]["verdict"] == "rejected"
    assert "a result must be a number, or an object" in machine.node_red.log_file.read_text()

    deltarec("close", daemon.database)
    machine.awaits(0)
    assert set(machine.setpoints) == {0, 900, 562.3}


def test_results_are_resent_in_order_though_node_red_restarts(
    broker, make_peer, make_daemon, make_machine
):
    """No daemon has run yet, so the broker keeps nothing for one."""
    sent = make_peer(broker.port, "deltarec/lot-7/result").heard["deltarec/lot-7/result"]
    machine = make_machine()
    machine.awaits(0)
    for name, value in [("A", 600), ("B", 580)]:
        machine.send({"specimen": name, "value": value, "broke": True})
    wait_for(lambda: len(sent) >= 2)
    machine.node_red.stop()
    machine.node_red.start()
    daemon = make_daemon(broker.url, LIMITED).start()
    assert [receipt["specimen"] for receipt in machine.receipts(2)] == ["A", "B"]
    machine.awaits(630)
    assert set(machine.setpoints) <= {0, 630}
    assert sql(daemon.database, "SELECT specimen FROM log ORDER BY sequence") == [("A",), ("B",)]


def test_a_station_of_bare_peaks_from_lot_to_lot(broker, make_daemon, make_machine):
    station = f'{PRESS}numbered = true\noutcome = "from-target"\n'
    daemon = make_daemon(broker.url, station).start()
    machine = make_machine(
        RESULT_TOPIC="plc/peak",
        TARGET_TOPIC="plc/setpoint",
        VERDICT_TOPIC="deltarec/_station/press/verdict",
    )
    machine.awaits(900)
    for count, peak in enumerate((512.3, 562.3, 562.3), 1):
        machine.send(peak)
        machine.receipts(count)
        machine.awaits(562.3)
    daemon.stop()
    machine.awaits(0)
    machine.send(530)  # the specimen was under load when the daemon stopped
    assert deltarec("next", daemon.database, "lot-8", "--station", "press").status == 0
    daemon.start()
    assert machine.receipts(4)[3]["stored_in"] == "lot-7"
    machine.awaits(900)
    assert sql(
        daemon.database, "SELECT campaign, value, broke FROM specimens ORDER BY sequence"
    ) == [
        ("lot-7", 512.3, 1),
        ("lot-7", 562.3, 0),
        ("lot-7", 562.3, 0),
        ("lot-7", 530, 1),
    ]


def test_no_stress_stands_in_for_a_force_nor_null_for_a_number(broker, make_daemon, make_machine):
    daemon = make_daemon(broker.url, LOT_7).start()
    machine = make_machine(SETPOINT="force")
    machine.awaits(0)
    daemon.campaigns = LIMITED
    daemon.write_config()
    daemon.logged("the changed settings are in force")
    daemon.campaigns += 'geometry = { shape = "area", area = 2 }'
    daemon.write_config()
    machine.awaits(1800)
    assert set(machine.setpoints) == {0, 1800}
