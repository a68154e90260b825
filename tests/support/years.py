"""A database that has gathered years of lots, each a copy of one of a few that were tested."""

import time
from decimal import Decimal

from msgspec.structs import replace
from sqlalchemy import bindparam, select

from deltarec.campaign.deciding.requirement import Requirement
from deltarec.common.clock import timestamp
from deltarec.storage import schema, summaries
from deltarec.storage.connection.opening import open_to_write

from .busy_lab import STRENGTHS, minutes_ago
from .lab import Lab, settings

HOURS_APART = 4


def years_of_lots(database, count, specimens=45):
    """Make y-0, the newest, to y-(count - 1). Every fifth is not met, and the others are met."""
    patterns = [_tested(database, number, specimens) for number in range(5)]
    with open_to_write(database) as opened, opened.writing() as connection:
        for number, pattern in enumerate(patterns):
            _copy(connection, pattern, range(5 + number, count, 5))


def _tested(database, number, specimens):
    require = Requirement(Decimal(750 if number == 4 else 300), Decimal("0.8"))
    metadata = {"customer": f"Customer {number}", "material": "Alumina 96"}
    own = replace(settings(unit="MPa", require=require), metadata=metadata)
    with minutes_ago(_minutes(number)), Lab(database, own, f"y-{number}") as lab:
        lab.test(STRENGTHS[50 * number :][:specimens])
        lab.amend("close")
    return lab.name


def _copy(connection, pattern, numbers):
    if not numbers:
        return
    names = [{"copy": f"y-{number}"} for number in numbers]
    for table, key in ((schema.campaigns, "name"), (schema.log, "campaign")):
        columns = [bindparam("copy") if it.name == key else it for it in table.c]
        rows = select(*columns).where(table.c[key] == pattern)
        connection.execute(table.insert().from_select(table.c.keys(), rows), names)
    summary, rows = summaries.derive(connection, pattern), []
    for number in numbers:
        then = timestamp(time.time() - 60 * _minutes(number))
        dates = dict.fromkeys(("started_at", "dated_at", "changed_at"), then)
        rows.append(summaries.row_of(summary._replace(campaign=f"y-{number}", **dates)))
    connection.execute(schema.summaries.insert(), rows)


def _minutes(number):
    return 60 * (30 * 24 + HOURS_APART * number)
