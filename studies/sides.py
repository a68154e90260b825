"""Choosing and reading what a comparison sets side by side: campaigns, or groups within one."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import TypeVar, get_args

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from ..common.caveat import Caveat
from ..common.errors import InputError
from ..common.text import excerpt, plural, printable
from ..config.settings import CampaignSettings
from ..estimators.arguments import Progress, read_whole
from ..estimators.strength.campaign import ObservedCampaign
from ..estimators.strength.ratios import Ratio
from ..storage import campaigns as stored
from ..storage.connection.opening import open_to_read
from ..storage.log import start_times
from .data_warnings import data_warnings
from .estimates.checks import group_codes
from .estimates.strength import observed_campaign
from .model import Answer, Basis, Tested, Totals
from .options import GroupKind
from .sources.observations import Observations
from .sources.pool import check_alike
from .sources.source import (
    FileSource,
    Request,
    Source,
    TableSource,
    check_distinct,
    in_order_of_date,
    open_source,
    open_sources,
)
from .study import answer_of, campaign_totals, tested

T = TypeVar("T")


class Compared(Struct, frozen=True, kw_only=True):
    """One side of a comparison, as its JSON shows it."""

    campaign: str
    """The name of the campaign, or of the lot or rig."""
    started_at: str | None = None
    counts: Totals | Tested
    basis: Basis | None = None
    decision: Answer | None = None
    ratio: Ratio | None = None
    """To the first."""
    to_rest: Ratio | None = None
    """To all the others together, from three on."""
    scale: float | None = None
    """Its Weibull scale at the common shape."""


@dataclass(frozen=True)
class Side:
    """One of the campaigns or groups, before it is compared."""

    facts: Compared
    observed: ObservedCampaign
    settings: CampaignSettings


@dataclass(frozen=True)
class Sides:
    each: list[Side]
    by: str | None
    warnings: list[Caveat]
    reference: str | None = None


class Choice(Struct, frozen=True):
    """Which sides to compare, as the flags say."""

    campaigns: Sequence[str] = ()
    """Among all that the sources hold, and in this order. With `by`, those that are pooled."""
    by: str | None = None
    """It is lot, rig, or a column of a table."""
    reference: str | None = None
    """It comes first, and is compared whether or not the other fields choose it."""
    last: int | None = None

    def __post_init__(self) -> None:
        check_distinct(self.campaigns)
        if self.last is not None:
            read_whole(self.last, "--last", 1 if self.reference else 2)


def read_sides(
    requests: Sequence[Request], choice: Choice, progress: Progress | None = None
) -> Sides:
    """Read the chosen campaigns of these sources, or the groups within one."""
    if (by := choice.by) is None:
        return _campaign_sides(requests, choice, progress or (lambda done, total: None))
    if len(requests) != 1:
        raise InputError(
            f"--by compares the {side_noun(by)}s within one source; give only that one"
        )
    if requests[0].overrides.require is not None:
        raise InputError(
            "a requirement is decided for a whole campaign; leave out --require or --by"
        )
    column = None if by in get_args(GroupKind) else by
    request = replace(requests[0], campaign=tuple(choice.campaigns), lot_column=column)
    with open_source(request) as source:
        return _group_sides(source.observations(), by, choice)


def side_noun(by: str | None) -> str:
    """What one side is called: a campaign, a lot, a rig or, by any other column, a group."""
    if by is None:
        return "campaign"
    return by if by in get_args(GroupKind) else "group"


def alike_campaigns(database: str, campaign: str, last: int | None = None) -> list[str]:
    """The latest campaigns that can be compared with this one, and this one, in order of date.

    They have results, its direction, and its unit in any spelling.
    """
    with open_to_read(database) as opened, opened.reading() as connection:
        own, names = stored.choose(connection, campaign).settings.rule, start_times(connection)

        def is_alike(name: str) -> bool:
            return own.is_comparable_with(stored.choose(connection, name).settings.rule)

        chosen = {campaign, *islice(filter(is_alike, reversed(names)), last)}
    return [name for name in names if name in chosen]


def _campaign_sides(requests: Sequence[Request], choice: Choice, progress: Progress) -> Sides:
    def candidates(connection: Connection) -> list[str]:
        """The campaigns to open. With --last, a database's older ones are left unread."""
        names = stored.names(connection)
        if choice.last is None or choice.campaigns or choice.reference not in (None, *names):
            return names
        kept = {choice.reference, *list(start_times(connection))[-choice.last :]}
        return [name for name in names if name in kept]

    sides, warnings, read = list[Side](), list[Caveat](), []
    with ExitStack() as stack:
        found = [
            (_name(source, request, number), source)
            for number, request in enumerate(requests, 1)
            for source in in_order_of_date(
                stack.enter_context(open_sources(request, among=candidates))
            )
        ]
        chosen = _chosen_sources(_by_name(found), choice)
        for name, source in chosen.items():
            progress(len(sides), len(chosen))
            read.append(observations := replace(source.observations(), campaign=name))
            arrays = observations.running_counts.arrays()
            totals = campaign_totals(observations, arrays)
            decision = answer_of(observations, totals)
            facts = Compared(
                campaign=name, started_at=source.started_at(), counts=totals, decision=decision
            )
            sides.append(Side(facts, observed_campaign(arrays), observations.settings))
            warnings += (
                replace(warning, message=f"In {name}: {warning.message}")
                for warning in data_warnings(observations, totals)
            )
    return Sides(sides, None, [*check_alike(read), *warnings], choice.reference)


def _name(source: Source, request: Request, number: int) -> str:
    """A source's name: the request's, or else a table's file or a frame's number."""
    if request.campaigns or not isinstance(source, TableSource):
        return source.campaign
    return Path(source.label).stem if isinstance(source, FileSource) else str(number)


def _by_name(found: Sequence[tuple[str, Source]]) -> dict[str, Source]:
    """The sources by their names. Where two have one name, each says where it is from."""
    times, named = Counter(name for name, _ in found), {}
    for name, source in found:
        if times[name] > 1:
            name = source.label if isinstance(source, FileSource) else f"{name} ({source.label})"
        if name in named:
            raise InputError(f"{source.label} is given twice; give each source once")
        named[name] = source
    return named


def _chosen_sources(named: dict[str, Source], choice: Choice) -> dict[str, Source]:
    for name in choice.campaigns:
        _check_known(name, named, "campaign", "--campaign")
    names = list(choice.campaigns or named)
    if choice.last is not None:
        # Those with no date count as the earliest. If none has one, their order stands.
        latest = set(sorted(names, key=lambda x: named[x].started_at() or "")[-choice.last :])
        names = [name for name in names if name in latest]
    chosen = _with_reference(named, names, choice)
    if len(chosen) < 2:
        raise InputError(
            "a comparison needs at least two campaigns; give more, or compare the groups within "
            "one with --by lot, --by rig or --by COLUMN"
        )
    return chosen


def _with_reference(named: dict[str, T], names: Sequence[str], choice: Choice) -> dict[str, T]:
    """The named ones, after the reference if there is one."""
    if choice.reference is not None:
        _check_known(choice.reference, named, side_noun(choice.by), "--reference")
        names = [choice.reference, *names]
    return {name: named[name] for name in names}


def _check_known(name: str, known: Collection[str], kind: str, flag: str) -> None:
    if name not in known:
        likely = ", ".join(get_close_matches(name, known, n=10, cutoff=0))
        raise InputError(f"there is no {kind} {excerpt(name)}; give {flag} with one of {likely}")


def _group_sides(observations: Observations, by: str, choice: Choice) -> Sides:
    arrays = observations.running_counts.arrays()
    names, codes = group_codes(arrays, "rig" if by == "rig" else "lot")
    if len(names) < 2:
        noun = side_noun(by)
        raise InputError(
            f"{excerpt(observations.campaign)} has results from {plural(len(names), noun)}, and a "
            f"comparison needs two; give each result its {excerpt(by)}"
        )
    sides = []
    code_of = {name: code for code, name in enumerate(names)}
    for name, code in _with_reference(code_of, names[-(choice.last or 0) :], choice).items():
        own = arrays.take(codes == code)
        facts = Compared(campaign=name, counts=tested(own))
        sides.append(Side(facts, observed_campaign(own), observations.settings))
    totals = campaign_totals(observations, arrays)
    undecided = replace(observations, state=replace(observations.state, decision=None))
    warnings = list(data_warnings(undecided, totals))
    if unlabelled := int(np.sum(codes < 0)):
        message = f"{plural(unlabelled, 'specimen')} with no {printable(by)} left out."
        warnings.append(Caveat("unlabelled", message))
    return Sides(sides, by, warnings, choice.reference)
