from contextlib import closing

from sqlalchemy import Engine, event

from deltarec.campaign.payloads.arrival import Arrival
from support.plant import PLC, Plant


def test_a_backlog_costs_a_few_queries_and_not_some_for_each_result(tmp_path):
    backlog = [Arrival("lot-8", "plc/peak", b"900", 3, True, n, True) for n in range(2, 202)]
    with closing(Plant(tmp_path, tmp_path / "lab.db", PLC)) as press:
        press.send("900")
        press.next("lot-8")
        statements = []

        def note(_connection, _cursor, statement, *_):
            statements.append(statement)

        event.listen(Engine, "before_cursor_execute", note)
        assert [each.label for [each] in press.recorder.commit(backlog)] == ["held"] * 200
        event.remove(Engine, "before_cursor_execute", note)
        assert 0 < len(statements) < 20
