from decimal import Decimal

from deltarec.rig import Receipt, Rig, Target


def test_a_rig_hands_out_its_public_types(broker, make_daemon):
    make_daemon(broker.url).start()
    with Rig("lot-7", broker.url) as rig:
        receipt = rig.report("A-1", 512.3, True)
        target = rig.target(60)
    assert isinstance(receipt, Receipt)
    assert isinstance(target, Target)
    assert receipt.target == target.value == Decimal("562.3")
