import json

import pytest

from release import scenario
from support.servers import find_mosquitto

PROSE = {"message", "reason", "what"}
CORRECTED = {"drift"}
"""Where there are several rigs, the release took their order of reporting for drift."""


def differences(old, new, path="", skip=()):
    """Where `new` lacks or changes something of `old`. It may have more fields and warnings."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - set(skip):
            if key == "warnings":
                lost = {w["code"] for w in old[key]} - {w["code"] for w in new[key]}
                yield from (f"{path} no longer warns {code}" for code in lost)
            elif key == "deltarec_settings":  # JSON in a cell, which may gain fields and rows
                cells = (json.loads(cell or "{}") for cell in (old[key], new[key]))
                yield from differences(*cells, f"{path}.{key}", skip)
            else:
                yield from differences(old[key], new.get(key, "absent"), f"{path}.{key}", skip)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{index}]", skip)
    elif new != (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old):
        yield f"{path} was {old!r}, is {new!r}"


@pytest.mark.timeout(600)
def test_a_database_of_the_release_opens_whole(
    release, current, database, tmp_path, need, make_broker, make_daemon, make_peer, monkeypatch
):
    need(find_mosquitto(), "Mosquitto")
    monkeypatch.chdir(tmp_path)  # where a migration of PostgreSQL leaves its backup
    scenario.play(release, tmp_path, database)
    rows, answers = scenario.tables(database), scenario.read(release, database)
    kinds = {row["kind"] for row in rows["SQL log"]}
    assert kinds == {"result", "void", "correct", "accept", "dismiss", "close", "settings"}
    fates = {event["fate"] for event in answers["history"]}
    assert fates == {"in-force", "held", "voided", "dismissed", "replaced", None}
    assert rows["SQL rejects"]

    release.run("export", database, "-o", table := tmp_path / "released.csv")
    exported = (version.json("analyze", table) for version in (release, current))
    assert list(differences(*exported, skip=PROSE | CORRECTED)) == []

    if "://" not in database:  # an SQLite file can be read before it is migrated
        assert (
            list(differences(answers, scenario.read(current, database), skip=PROSE | CORRECTED))
            == []
        )
        assert scenario.tables(database) == rows

    broker = make_broker().start()
    peer = make_peer(broker.port)
    settings = scenario.SETTINGS.partition("[campaigns.lot-7]")[2].format()
    campaign = f'[campaigns.lot-7]{settings}exclude_modes = ["grip"]'
    daemon = make_daemon(broker.url, campaign, folder="new", database=database).start()
    peer.latest("lot-7/target", state="closed", record=498.7, sequence=21)
    assert peer.report("A-13", 4.9)["duplicate"]
    assert daemon.stop() == 0
    assert list(differences(rows, scenario.tables(database), skip={"epoch"})) == []
    assert (
        list(differences(answers, scenario.read(current, database), skip=PROSE | CORRECTED)) == []
    )

    current.run("dismiss", database, 14, "--reason", "held by the release")
    current.run("void", database, "A-4", "--reason", "stored by the release")
    analysis = current.json("analyze", database)
    assert (analysis["counts"]["held"], analysis["counts"]["voided"]) == (0, 2)


def test_a_lost_row_or_a_changed_value_is_a_difference():
    old = {"rows": [1, 2], "value": 1.5, "gone": None, "warnings": [{"code": "held"}]}
    new = {"rows": [1], "value": 1.6, "warnings": []}
    assert len(list(differences(old, new))) == 4
    assert list(differences(old, old | {"added": 1})) == []
