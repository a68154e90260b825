import json

import pytest

from release import plant_scenario, scenario
from support.servers import find_mosquitto
from support.waiting import wait_for

PROSE = {"message", "reason", "sentence", "what"}
CORRECTED = {"0001": {"drift"}, "0002": set()}
"""Where there are several rigs, the first release took their order of reporting for drift."""


def is_json_object(cell):
    return isinstance(cell, str) and cell.startswith('{"')


def differences(old, new, path="", skip=()):
    """Where `new` lacks or changes something of `old`. It may have more fields and warnings."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - set(skip):
            if key == "warnings":
                lost = {w["code"] for w in old[key]} - {w["code"] for w in new[key]}
                yield from (f"{path} no longer warns {code}" for code in lost)
            elif key == "deltarec_settings" or is_json_object(old[key]):  # it may gain fields
                cells = (json.loads(cell or "{}") for cell in (old[key], new.get(key)))
                yield from differences(*cells, f"{path}.{key}", skip)
            else:
                yield from differences(old[key], new.get(key, "absent"), f"{path}.{key}", skip)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{index}]", skip)
    elif new != (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old):
        yield f"{path} was {old!r}, is {new!r}"


@pytest.mark.timeout(600)
def test_a_database_of_a_release_opens_whole(
    release, current, database, tmp_path, need, make_broker, make_daemon, make_peer, monkeypatch
):
    need(find_mosquitto(), "Mosquitto")
    monkeypatch.chdir(tmp_path)  # where a migration of PostgreSQL leaves its backup
    skip = PROSE | CORRECTED[release.schema]
    scenario.play(release, tmp_path, database, pages=())
    rows, answers = scenario.tables(database), scenario.read(release, database)
    kinds = {row["kind"] for row in rows["SQL log"]}
    assert kinds == {"result", "void", "correct", "accept", "dismiss", "close", "settings"}
    fates = {event["fate"] for event in answers["history"]}
    assert fates == {"in-force", "held", "voided", "dismissed", "replaced", None}
    assert rows["SQL rejects"]

    release.run("export", database, "-o", table := tmp_path / "released.csv")
    exported = (version.json("analyze", table) for version in (release, current))
    assert list(differences(*exported, skip=skip)) == []

    if "://" not in database:  # an SQLite file can be read before it is migrated
        assert list(differences(answers, scenario.read(current, database), skip=skip)) == []
        assert scenario.tables(database) == rows

    [unmigrated] = current.json("verify", database)["campaigns"]
    broker = make_broker().start()
    peer = make_peer(broker.port)
    campaign = f'{scenario.CAMPAIGN}exclude_modes = ["grip"]'
    daemon = make_daemon(broker.url, campaign, folder="new", database=database).start()
    peer.latest("lot-7/target", state="closed", record=498.7, sequence=21)
    assert peer.report("A-13", 4.9)["duplicate"]
    assert daemon.stop() == 0
    assert list(differences(rows, scenario.tables(database), skip={"epoch"})) == []
    assert list(differences(answers, scenario.read(current, database), skip=skip)) == []

    current.run("dismiss", database, 14, "--reason", "held by the release")
    current.run("void", database, "A-4", "--reason", "stored by the release")
    analysis = current.json("analyze", database)
    assert (analysis["counts"]["held"], analysis["counts"]["voided"]) == (0, 2)
    current.run("sign", database, "--by", "engineer-1")
    [signed] = current.json("verify", database, "--digest", unmigrated["digest"])["campaigns"]
    assert (signed["intact"], signed["given_digest_at"], signed["sequence"]) == (True, 21, 24)


@pytest.mark.timeout(600)
def test_stations_forces_and_decisions_of_the_second_release_stand(
    releases, current, database, tmp_path, make_broker, make_daemon, make_peer, monkeypatch
):
    broker, release = make_broker().start(), releases("0002")
    monkeypatch.chdir(tmp_path)  # where a migration of PostgreSQL leaves its backup
    plant_scenario.play(release, tmp_path, database, pages=(), with_doubts=True)
    rows, answers = scenario.tables(database), plant_scenario.read(release, database)
    decided = {n: answers[f"analyze {n}"]["decision"]["state"] for n in plant_scenario.DECISIONS}
    assert decided == plant_scenario.DECISIONS
    assert "station" in {row["kind"] for row in rows["SQL log"]}
    if "://" not in database:  # an SQLite file can be read before it is migrated
        assert list(differences(answers, plant_scenario.read(current, database), skip=PROSE)) == []

    peer = make_peer(broker.port, *plant_scenario.FILTERS)
    daemon = make_daemon(broker.url, plant_scenario.CAMPAIGNS, folder="new", database=database)
    daemon.start()
    for name in ("met", "not-met", "kept-open"):
        peer.latest(f"{name}/target", decision=decided[name])
    assert wait_for(lambda: peer.heard["plc/press/setpoint"])[-1] == b"690"
    assert peer.ask(plant_scenario.POLL | {"time": 3000}, "_station/gateway")["duplicate"]
    assert daemon.stop() == 0
    assert list(differences(rows, scenario.tables(database), skip={"epoch"})) == []
    assert all(each["intact"] for each in current.json("verify", database)["campaigns"])
    now = plant_scenario.read(current, database)
    assert list(differences(answers, now, skip=PROSE)) == []
    for name, code in (("met", "rejected"), ("imported", "totals-not-met")):  # now held back
        assert code in {warning["code"] for warning in now[f"analyze {name}"]["warnings"]}


def test_a_lost_row_or_a_changed_value_is_a_difference():
    old = {"rows": [1, 2], "value": 1.5, "gone": None, "warnings": [{"code": "held"}]}
    new = {"rows": [1], "value": 1.6, "warnings": []}
    assert len(list(differences(old, new))) == 4
    assert list(differences(old, old | {"added": 1})) == []
    assert list(differences({"cell": '{"a": 1}'}, {"cell": '{"a": 1, "b": 2}'})) == []
    assert list(differences({"cell": '{"a": 1}'}, {"cell": '{"a": 2}'})) == [".cell.a was 1, is 2"]
