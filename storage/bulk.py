"""Adding many entries at once: a table's results, or a campaign from another database.

Each is one transaction, and safe to repeat.
"""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import Connection, select

from ..campaign.entries import Entry, holder
from ..campaign.holding import NAME_TAKEN, describe
from ..campaign.result import Result
from ..campaign.state import CampaignState
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt
from . import campaigns, log, ownership, schema
from .local_intake import judge_peak
from .opening import open_to_read, open_to_write
from .result_writer import ResultWriter

_CHUNK = 2000


def import_results(
    connection: Connection,
    campaign: str,
    results: Sequence[Result],
    rows: Sequence[int],
    *,
    from_target: bool = False,
) -> Counter[str]:
    """Judge results as if a rig had sent them. Counts the verdicts, and `duplicate`."""
    writer = ResultWriter(connection)
    before = state = writer.begin(campaign)
    verdicts: Counter[str] = Counter()
    for start in range(0, len(results), _CHUNK):
        chunk, writer = results[start : start + _CHUNK], ResultWriter(connection)
        writer.look_up((campaign, result.specimen) for result in chunk)
        for result, row in zip(chunk, rows[start : start + _CHUNK], strict=True):
            if from_target:
                result = judge_peak(writer, campaign, state, result)
            admission = writer.add(campaign, state, result, may_close=False)
            verdicts[admission.label] += 1
            if not admission.duplicate:
                _check_row(row, admission.entry, writer.same_name(campaign, result.specimen), state)
            state = admission.after
        writer.flush()
    writer.close_if_decided(campaign, before, state)  # only now: the later rows are tested already
    writer.flush()
    return verdicts


def _check_row(row: int, entry: Entry, earlier: Sequence[Entry], state: CampaignState) -> None:
    """Refuse a row that would be held: unlike a rig's result, a file can be corrected first."""
    result, rule = entry.result, state.rule
    assert result is not None
    if result.value < rule.origin:
        cause = f"{plain(result.value)} is below the origin; check --scale and --origin"
    elif state.closed:
        cause = "the campaign is closed; `deltarec reopen` it, or import into a new one"
    elif NAME_TAKEN in entry.reason_codes and (taken := holder(earlier)):
        cause = (
            f"specimen {excerpt(result.specimen)} {describe(result, rule)}, but in entry "
            f"{taken.sequence} it {describe(taken.result, rule)}; if these are other "
            "specimens, give --name-prefix; if not, use `deltarec correct`"
        )
    else:
        return
    raise InputError(f"row {row}: {cause}. Nothing was imported")


def copy_campaign(source: str, destination: str, campaign: str | None) -> tuple[str, int | None]:
    """Copy a campaign as it is. Returns its name, and its entries unless it was there already."""
    with open_to_read(source) as origin:
        with origin.reading() as reader:
            name = campaigns.choose(reader, campaign).name
        with (
            ownership.no_daemon(origin, name),  # or later results would stay behind
            origin.reading() as reader,
            open_to_write(destination, create=True) as target,
            target.writing() as writer,
        ):
            return name, None if _is_there(reader, writer, name) else _copy(reader, writer, name)


def _is_there(source: Connection, destination: Connection, name: str) -> bool:
    there = campaigns.find(destination, name)
    if there is None:
        return False
    length = campaigns.choose(source, name).sequence
    pairs = zip(log.entries(source, name), log.entries(destination, name), strict=False)
    if there.sequence >= length and all(ours == theirs for ours, theirs in pairs):
        return True
    raise InputError(
        f"the destination has another campaign named {name}, so nothing was copied; "
        "copy a campaign before any daemon runs it there"
    )


def _copy(source: Connection, destination: Connection, name: str) -> int:
    for table in (schema.campaigns, schema.log, schema.rejects):
        key = table.c.name if table is schema.campaigns else table.c.campaign
        query = select(table).where(key == name).order_by(*table.primary_key)
        with source.execute(query, execution_options={"yield_per": _CHUNK}) as rows:
            for chunk in rows.mappings().partitions():
                destination.execute(table.insert(), [dict(row) for row in chunk])
    return campaigns.choose(destination, name).sequence
