"""Adding a table's results to a campaign, in one transaction that is safe to repeat."""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import Connection

from ..campaign.entries import Entry, holder
from ..campaign.holding import NAME_TAKEN, describe
from ..campaign.result import Result
from ..campaign.state import CampaignState
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt
from .result_writer import ResultWriter
from .typed import judge_peak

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
