from contextlib import closing
from unittest import mock

from deltarec.campaign.payloads.arrival import Arrival
from deltarec.storage.prepared import Prepared
from support.plant import PLC, Plant


def test_a_backlog_costs_a_few_queries_and_not_some_for_each_result(tmp_path):
    backlog = [Arrival("lot-8", "plc/peak", b"900", 3, True, n, True) for n in range(2, 202)]
    with closing(Plant(tmp_path, tmp_path / "lab.db", PLC)) as press:
        press.send("900")
        press.next("lot-8")
        with mock.patch.object(Prepared, "find", autospec=True, side_effect=Prepared.find) as find:
            assert [each.label for [each] in press.recorder.commit(backlog)] == ["held"] * 200
        assert 0 < find.call_count < 10
        assert [each.label for [each] in press.recorder.commit(backlog)] == ["duplicate"] * 200
