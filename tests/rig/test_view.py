from decimal import Decimal

from deltarec.campaign.payloads.messages import StatusMessage, TargetMessage, VerdictMessage
from deltarec.rig.view import RigView

ONLINE = StatusMessage("online")


def target(value, epoch=1, sequence=1, daemon="one"):
    return TargetMessage("c", "ready", Decimal(value), None, None, epoch, sequence, daemon, "")


def verdict(value, epoch=1, sequence=2):
    return VerdictMessage(
        "A", "record", True, False, "ready", Decimal(value), None, epoch, sequence
    )


def live_view():
    view = RigView("c")
    view.on_target(target(600))
    view.on_status("one", ONLINE, False, now=100)
    return view


def test_a_retained_heartbeat_or_another_daemons_is_no_sign_of_life():
    view = RigView("c")
    view.on_target(target(600))
    view.on_status("one", ONLINE, True, now=100)
    view.on_status("two", ONLINE, False, now=100)
    assert view.current(100) == "daemon one sends no heartbeat"


def test_a_heartbeat_holds_for_a_few_seconds():
    assert live_view().current(104).target == 600
    assert live_view().current(106) == "daemon one sends no heartbeat"


def test_the_greater_epoch_and_sequence_holds_whatever_the_order():
    view = live_view()
    view.on_verdict(verdict(550), now=100)
    view.on_target(target(600))
    assert view.current(100).target == 550
    view.on_target(target(700, epoch=2, sequence=0))
    view.on_verdict(verdict(500, sequence=9), now=100)
    view.on_target(target(500, sequence=9, daemon="frozen"))
    assert view.current(100).target == 700


def test_the_old_owners_heartbeat_does_not_vouch_for_the_new_owners_verdict():
    view = live_view()
    view.on_verdict(verdict(550, epoch=2), now=100)
    assert "out of date" in view.current(100)


def test_a_late_verdict_does_not_revive_a_daemon_that_said_farewell():
    view = live_view()
    view.on_status("one", StatusMessage("offline"), False, now=101)
    view.on_verdict(verdict(550), now=101)
    assert view.current(101) == "daemon one is offline"


def reconnected(instance, epoch):
    view = RigView("c")
    view.on_target(target(550, epoch=9, sequence=7))
    view.on_status("one", StatusMessage("online", instance="first"), False, now=100)
    view.on_disconnect()
    view.on_target(target(600, epoch=epoch))
    view.on_status("one", StatusMessage("online", instance=instance), False, now=101)
    return view.current(101)


def test_after_a_reconnection_only_a_new_process_may_go_back():
    assert "out of date" in reconnected("first", epoch=3)
    assert reconnected("first", epoch=9).target == 550
    assert reconnected("second", epoch=3).target == reconnected("second", epoch=9).target == 600


def test_a_cleared_target_or_a_lost_broker_leaves_none():
    for lose in (lambda view: view.on_target(None), RigView.on_disconnect):
        view = live_view()
        lose(view)
        assert "no daemon has announced" in view.current(100)
