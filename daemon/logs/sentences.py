"""The sentence for each kind of log event, made from its fields."""

from collections.abc import Callable, Mapping
from typing import Any

from ...campaign.holding import outcome_verb
from ...campaign.state_text import next_target, verdict_words
from ...common.decimals import with_unit
from ...common.text import excerpt, plural

EventFields = Mapping[str, Any]


def sentence(kind: str, fields: EventFields) -> str:
    wording = _WORDING.get(kind, kind)
    return wording(fields) if callable(wording) else wording.format_map(fields)


def _result(fields: EventFields) -> str:
    verdict = fields["verdict"]
    if fields["duplicate"]:
        verdict = f"duplicate ({verdict})"
    elif verdict == "record":
        verdict = "** NEW RECORD **"
    verdict = verdict_words(verdict, fields.get("passed"))
    value = with_unit(fields["value"], fields["unit"])
    verb = outcome_verb(fields["broke"], fields.get("direction", "lower"), fields.get("step"))
    seen = f"{verb} {value}"
    reason = f"  {fields['reason']}" if "reason" in fields else ""
    more = f"; {fields['more']:,} more must pass" if fields.get("more") else ""
    return f"{fields['specimen']:<8} {seen:<22} {verdict:<16}  {_next_target(fields)}{more}{reason}"


def _next_target(fields: EventFields) -> str:
    target = None if fields["target"] is None else with_unit(fields["target"], fields["unit"])
    return next_target(fields["state"], target, fields.get("direction", "lower"))


def _taken_up(fields: EventFields) -> str:
    delta = ""
    if fields.get("delta_is_default"):
        delta = f" with δ = {with_unit(fields['delta'], fields['unit'])}, a fifth of the stress"
    return f"taken up at entry {fields['sequence']}{delta}; {_next_target(fields)}"


def _rejected(fields: EventFields) -> str:
    named = f" for {excerpt(fields['specimen'])}" if fields["specimen"] else ""
    return f"rejected a payload{named}: {fields['reason']}"


_WORDING: dict[str, str | Callable[[EventFields], str]] = {
    # The daemon
    "started": "daemon {daemon} keeps its log in {database}",
    "page": "the live page is at {url}",
    "stopped": "stopped",
    "stopped-by-force": "stopped by force after {seconds} s; whatever had a verdict is stored",
    "helper-replaced": "helper process {pid} {cause}, so it was ended; a new one takes its place",
    "settings-applied": "the changed settings are in force",
    "settings-refused": "the running settings stay: {cause}",
    "restart-needed": lambda f: (
        f"the change to {', '.join(f['settings'])} takes effect at the next start"
    ),
    # The page
    "logged-in": "{user} logged in from {client}",
    "login-failed": lambda f: (
        f"a wrong password for {f['user'] or 'a name that is no user'}, from {f['client']}"
    ),
    # Campaigns
    "taken-up": _taken_up,
    "amended": lambda f: f"amended at entry {f['sequence']}; {_next_target(f)}",
    "noted": "{by} added a note, entry {sequence}",
    "signed": "{by} signed the campaign, at entry {sequence}",
    "settings-wait": "the campaign is signed, so its changed table waits until it is reopened",
    "standing-by": "standing by: another daemon owns the campaign",
    "station": "station {station} is on this campaign",
    "station-stopped": "station {station} gets no target: {cause}",
    "given-up": "this daemon no longer runs the campaign",
    "campaign-refused": "cannot run the campaign: {cause}",
    "rival": lambda f: (
        f"daemon {excerpt(f['daemon'])} publishes targets for this campaign too; "
        "unless this is a takeover on one database, stop one of the two"
    ),
    # Results and estimates
    "result": _result,
    "decision": "{message}",
    "rejected": _rejected,
    "stray": lambda f: (
        f"a message on {excerpt(f['topic'], 200)} is for no campaign that this daemon runs: "
        f"{excerpt(f['payload'], 200)}"
    ),
    "estimate": "estimate: {summary}",
    "estimate-failed": "no new estimate, though intake goes on: {cause}",
    "warning": "{code}: {message}",
    # The broker
    "online": "online at {broker}",
    "broker-failed": "waiting for the broker at {broker}: {cause}",
    "short-session": (
        "the broker keeps results for an absent daemon for only {seconds:,} s; "
        "after that, a rig must send them again"
    ),
    "publication-delayed": "the broker refuses {topic} for now ({cause}); it will be sent again",
    "name-unchecked": (
        "could not check that no other daemon has this name, since the broker does not admit "
        "the client id {client_id}"
    ),
    "one-connection": (
        "a verdict may have to wait for a large estimate, since a second connection for those "
        "failed: {cause}"
    ),
    "client-dropped": "dropped a client from {client}: {cause}",
    "unverified": (
        "could not confirm that the broker lets this daemon read {topic}; "
        "if no results arrive, grant it readwrite there"
    ),
    # The database
    "database-failed": "no verdicts until this is mended: {cause}",
    "database-slow": "the database has not answered for {seconds} s; no verdicts until it does",
    "rescued-copy": (
        "{path} was saved when the database was taken from a running deltarec, and may hold "
        "results that the database lacks; put it in the database's place, or move it elsewhere"
    ),
    "database-recovered": "the database works again",
    # The log itself
    "library-error": "{library}: {message}",
    "lines-withheld": lambda f: f"{f['subject']}: {plural(f['count'], 'more line')} not shown",
    "lines-dropped": "{count} lines were dropped, since nothing was reading this log",
}
