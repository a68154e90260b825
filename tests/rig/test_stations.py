"""`Rig(station=…)` and `simulate --station`, each on a station of its own at one daemon."""

import asyncio
import json
from contextlib import closing

import pytest

from deltarec.rig import AsyncRig, DaemonUnavailableError, InputError, Rig
from support.daemon import Daemon, deltarec, sql
from support.peer import Peer
from support.servers import Mosquitto, find_mosquitto
from support.waiting import free_port, wait_for

pytestmark = pytest.mark.xdist_group("rig stations")

LIMITED = 'delta = 50, unit = "MPa", max_stress = 900'
BAR = f'{LIMITED}, geometry = {{ shape = "three-point", span = 40, width = 4, thickness = 3 }}'
PLC = 'target_format = "number"\nnumbered = true\noutcome = "from-target"'
GATEWAY = """target_format = "number"
outcome = "from-target"
polled = true
fields = { specimen = "$.values[?@.id=='Cycle'].v", value = "d.Peak" }"""
STATIONS = {
    "follows": (LIMITED, ""),
    "late": (LIMITED, ""),
    "unasked": (LIMITED, ""),
    "bars": (BAR, ""),
    "no-file": (LIMITED, ""),
    "json": (LIMITED, ""),
    "plc": (LIMITED, f'{PLC}\nresult_topic = "plc/peak"\ntarget_topic = "plc/setpoint"'),
    "kilonewtons": (BAR, f'{PLC}\nscale = -1000\nrig_unit = "kN"'),
    "json-force": (BAR, "numbered = true"),
    "gateway": (LIMITED, GATEWAY),
}
STRENGTHS = [950, 612.3, 700, 700, 640, 598.7, 800]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, need):
    need(find_mosquitto(), "Mosquitto")
    folder = tmp_path_factory.mktemp("stations")
    settings = "".join(
        f'[stations.{name}]\nfirst_campaign = "{name}-1"\ndefaults = {{ {defaults} }}\n{more}\n'
        for name, (defaults, more) in STATIONS.items()
    )
    (folder / "strengths.csv").write_text("\n".join(map(str, ["value", *STRENGTHS])))
    with Mosquitto(folder) as broker, Daemon(folder, broker.url, settings) as daemon:
        daemon.port = broker.port
        yield daemon


def move(daemon, station, lot, *more):
    done = deltarec("next", daemon.database, f"{station}-{lot}", "--station", station, *more)
    assert done.status == 0, done.err
    with closing(Peer(daemon.port, f"deltarec/_station/{station}/target")) as peer:
        peer.latest(f"_station/{station}/target", campaign=f"{station}-{lot}")


def specimens(daemon, campaign, columns="specimen"):
    query = f"SELECT {columns} FROM specimens WHERE campaign = :c ORDER BY sequence"
    return sql(daemon.database, query, c=campaign)


async def test_a_rig_follows_its_station_and_waits_between_lots(daemon):
    async with AsyncRig(station="follows", broker=daemon.url) as rig:
        assert (await rig.target()).campaign == "follows-1"
        receipt = await rig.report("A", 600, True)
        assert (receipt.rig, (await rig.target()).value) == ("follows", 650)
        deltarec("close", daemon.database, "--campaign", "follows-1")
        with pytest.raises(DaemonUnavailableError, match="has no next one yet"):  # noqa: PT012
            while await rig.target(0.2):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        waiting = asyncio.create_task(rig.target(None))
        await asyncio.to_thread(move, daemon, "follows", 2)
        assert ((await waiting).campaign, (await waiting).value) == ("follows-2", 900)

        await asyncio.to_thread(move, daemon, "follows", 3)  # while the specimen is under load
        receipt = await rig.report("A", 700, True)
        assert (receipt.stored_in, receipt.campaign) == ("follows-2", "follows-3")
        assert ((await rig.target()).campaign, (await rig.target()).value) == ("follows-3", 900)
    stored = [specimens(daemon, f"follows-{lot}", "value") for lot in (1, 2, 3)]
    assert stored == [[(600,)], [(700,)], []]


def test_a_result_left_in_the_outbox_enters_no_later_lot(daemon, tmp_path, caplog):
    outbox, options = tmp_path / "outbox", {"station": "late", "outbox": tmp_path / "outbox"}
    with Rig(broker=daemon.url, **options) as rig:
        rig.target()
        rig.report("sent", 600, True)
    with Rig(broker=f"mqtt://127.0.0.1:{free_port()}", **options) as rig:
        for name, details in [("known", {"campaign": "late-1"}), ("unknown", {})]:
            with pytest.raises(DaemonUnavailableError, match="still in the outbox"):
                rig.report(name, 500, True, details=details, timeout=0)
    with pytest.raises(InputError, match="waits for station 'late'"):
        Rig("late", outbox=outbox)
    move(daemon, "late", 2)
    with Rig(broker=daemon.url, **options) as rig:
        assert (rig.target().campaign, rig.target().value) == ("late-2", 900)
    assert specimens(daemon, "late-1") == [("sent",), ("known",)]
    assert specimens(daemon, "late-2") == []
    assert "'unknown' is held" in caplog.text


def test_a_result_with_no_target_before_it_enters_the_lot_that_is_on(daemon):
    with Rig(station="unasked", broker=daemon.url) as rig:
        assert rig.report("A", 600, True, timeout=30).verdict == "record"
    [(payload,)] = sql(daemon.database, "SELECT payload FROM log WHERE rig = 'unasked'")
    assert json.loads(payload)["campaign"] == "unasked-1"


def test_a_rig_reports_a_force_and_sizes(daemon):
    sizes = {"width": 4.02, "thickness": 2.98}
    with Rig(station="bars", broker=daemon.url) as rig:
        rig.target()
        receipt = rig.report("A", None, True, details={"force": 310, **sizes})
        assert (float(receipt.record), float(receipt.force)) == (521.02, 342.612)
        stop = rig.target().force(**sizes)
        assert rig.report("B", None, False, details={"force": stop, **sizes}).verdict == "ordinary"


def test_what_a_rig_cannot_follow_is_refused_with_the_remedy(daemon):
    for arguments in [{}, {"campaign": "lot-7", "station": "press"}]:
        with pytest.raises(InputError, match="either a campaign, or station="):
            Rig(**arguments)
    with Rig(station="kilonewtons", broker=daemon.url) as rig:

        def refusal():
            with pytest.raises(DaemonUnavailableError) as raised:
                rig.target(0.1)
            return str(raised.value)

        wait_for(lambda: "target_format at the defaults" in refusal())


@pytest.mark.parametrize(
    ("station", "first_payload"),
    [
        ("no-file", '"campaign":"no-file-1"'),
        ("json", '"value":900,"specimen":"1"'),
        ("plc", "900"),
        ("kilonewtons", "-0.54"),
        ("json-force", '{"force":540,"broke":false}'),
        ("gateway", '{"d.Peak":900,'),
    ],
)
def test_simulate_plays_a_station_as_its_settings_describe_it(
    daemon, monkeypatch, station, first_payload
):
    monkeypatch.chdir(daemon.folder)
    where = ("--broker", daemon.url) if station == "no-file" else ("--config", daemon.config)
    done = deltarec("simulate", "--station", station, "--values", "strengths.csv", *where)
    assert (
        "Tested 7 specimens, of which 3 broke: 4 ordinary, 2 record, 1 near-record" in done.out
    ), done
    expected = [(900, 0), (612.3, 1), (662.3, 0), (662.3, 0), (640, 1), (598.7, 1), (648.7, 0)]
    assert specimens(daemon, f"{station}-1", "value, broke") == expected
    query = "SELECT payload FROM log WHERE campaign = :c AND kind = 'result' ORDER BY sequence"
    assert first_payload in sql(daemon.database, query, c=f"{station}-1")[0][0]


def test_simulate_refuses_an_unknown_station_or_two_things_to_play(daemon):
    strengths = ("--weibull", 10, 700, "-n", 1)
    unknown = deltarec("simulate", "--station", "press", "--config", daemon.config, *strengths)
    assert unknown.refused('no station "press"', "follows")
    for arguments in [(), ("lot-7", "--station", "plc"), ("lot-7", "--config", daemon.config)]:
        assert deltarec("simulate", *arguments, *strengths).refused("either CAMPAIGN, or --station")
