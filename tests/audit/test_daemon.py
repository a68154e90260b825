"""A real daemon, beside the commands."""

from support.daemon import LOT_7, deltarec, enter
from support.waiting import wait_for


def test_a_daemon_follows_a_lot_from_its_settings_to_its_signature(
    database, broker, peer, make_daemon
):
    daemon = make_daemon(broker.url, database=database).start()

    def do(*arguments):
        done = deltarec(arguments[0], database, *arguments[1:], "--by", "engineer-1")
        assert done.status == 0, done.err

    def edit(keys):
        daemon.campaigns = f"{LOT_7}{keys}"
        daemon.write_config()

    def kinds():
        return [each.get("kind", each["event"]) for each in daemon.events()]

    peer.report("A-1", 500)
    assert enter(database, ["A-2: 480"]).status == 0
    daemon.logged('"specimen":"A-2"')
    [typed] = [each for each in daemon.events() if each.get("specimen") == "A-2"]
    assert (typed["event"], typed["verdict"], typed["by"]) == ("result", "record", "AB")
    assert "amended" not in kinds()

    do("set", "delta=80", "--reason", "too few breaks")
    peer.latest("lot-7/target", target=560)
    edit("max_stress = 900\n")
    peer.latest("lot-7/target", target=560, sequence=4)
    assert daemon.stop() == 0
    daemon.start()
    assert peer.report("A-3", 560, False)["target"] == 560

    do("note", "A-3", "--text", "chipped")
    do("close")
    do("sign")
    edit("max_stress = 800\n")
    wait_for(lambda: {"noted", "signed", "settings-wait"} <= set(kinds()))
    late = peer.report("A-4", 300)
    assert (late["verdict"], late["reason_codes"]) == ("held", ["closed", "signed"])
    assert deltarec("verify", database).status == 0

    do("reopen", "--reason", "a late result")
    peer.latest("lot-7/target", target=560, sequence=11)
    last = deltarec("history", database, "--json").json()[-1]
    assert last["reason"] == "max_stress: 900 to 800, from the settings file"
