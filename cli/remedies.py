"""What to type when intake has refused something."""

from ..intake.refusals import Code, RefusedError

_REMEDIES: dict[Code, str] = {
    "altered": "`deltarec verify` shows where; restore a backup",
    "below-origin": "check --scale and --origin",
    "campaign-exists": "choose another name",
    "closed": "`deltarec reopen` it, or use a new one",
    "held": "`deltarec history --brief` shows how to accept or dismiss each",
    "name-taken": "give a new one with --as NAME, or void the other result first",
    "no-change": "give another --value, --broke, --survived or --mode",
    "no-force": "give --force too",
    "no-geometry": "give --value",
    "no-result": "see `deltarec history`",
    "no-specimen": "`deltarec export` lists them",
    "not-closed": "`deltarec close` it first",
    "not-held": "`deltarec void` withdraws a result that is in force",
    "not-in-force": "see `deltarec history`, and use `deltarec accept` or `deltarec dismiss`",
    "rejects": "see `deltarec export --rejects`; enter each, or `deltarec dismiss --rejects`",
    "row-differs": "for other specimens, give --name-prefix; for the same, use `deltarec correct`",
    "signed": "to change it, `deltarec reopen` it, which withdraws its signatures",
    "signed-already": "another person signs with --by NAME",
    "value-and-force": "give --value, or else --force and --size",
}


def with_remedy(error: Exception) -> str:
    """An error's message. All but intake's refusals have their remedy already."""
    return f"{error}; {_REMEDIES[error.code]}" if isinstance(error, RefusedError) else str(error)
