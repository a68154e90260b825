"""Changes to a campaign's settings: making them from KEY=VALUE, merging them, and wording them."""

import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import asdict, fields, replace

from ..campaign.result import check_label, check_note
from ..campaign.rule import Rule
from ..common.decimals import plain
from ..common.errors import InputError
from ..common.text import excerpt, printable
from .campaign_table import read_campaign
from .section import Section
from .settings import CampaignSettings

T = TypeVar("T")

LOGGED_KEYS = (*Rule.__struct_fields__, "resolution", "fit", "bound", "metadata")
"""All of a campaign's table but the format of its rig's messages."""

_TABLES = {"require": "stress=350", "geometry": "width=4", "metadata": "supplier=North"}
_LISTS = ("exclude_modes", "plausible")


def read_assignments(words: Iterable[str], example: str = "delta=80") -> dict[str, str]:
    """Split words such as delta=80 into keys and their values."""
    values: dict[str, str] = {}
    for word in words:
        key, equals, value = (part.strip() for part in word.partition("="))
        if not (key and equals):
            raise InputError(f"{excerpt(word)} is not KEY=VALUE, such as {example}")
        if values.setdefault(key, value) != value:
            raise InputError(f"{excerpt(key)} is given twice; give it once")
    return values


def with_values(settings: CampaignSettings, values: Mapping[str, str]) -> CampaignSettings:
    """The settings with each key, such as `require.stress`, at its value. An empty one unsets it.

    They are checked just as the settings file's are.
    """
    table = _as_table(settings)
    for key, text in values.items():
        _assign(table, key, text.strip())
    changed = read_campaign(Section(table))
    return replace(changed, rig_format=settings.rig_format, defaults_of=settings.defaults_of)


def merged(old: T, new: T, current: T) -> T:
    """Apply to `current` whatever changed from `old` to `new`, key by key."""
    if new == old:
        return current
    if current == old:
        return new
    three: list[Any] = [old, new, current]
    if all(isinstance(each, Struct) for each in three):
        parts = [asdict(each) for each in three]
        return type(new)(**{key: merged(*(part[key] for part in parts)) for key in parts[0]})
    if all(isinstance(each, dict) for each in three):
        values = {key: merged(*(each.get(key) for each in three)) for key in three[1] | three[2]}
        return type(new)(**{key: value for key, value in values.items() if value is not None})
    return new


def changes(old: CampaignSettings, new: CampaignSettings) -> str:
    """The logged settings that differ, such as: delta: 50 to 80. Empty if none does."""
    before, after = _by_key(old), _by_key(new)
    return "; ".join(
        f"{printable(key)}: {show(before.get(key))} to {show(after.get(key))}"
        for key in before | after
        if before.get(key) != after.get(key)
    )


def show(value: object) -> str:
    """A setting's value, for a message."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, int):
        return str(value)
    if isinstance(value, Struct):
        return f"({value})"
    return "(not set)" if value is None else excerpt(value, 200)


def _by_key(settings: CampaignSettings) -> dict[str, object]:
    own = {key: getattr(settings, key) for key in ("resolution", "fit", "bound")}
    metadata = {f"metadata.{key}": value for key, value in settings.metadata.items()}
    return asdict(settings.rule) | own | metadata


def _as_table(settings: CampaignSettings) -> dict[str, Any]:
    """The logged settings, as the settings file would have them."""
    rule = settings.rule
    table = _without_defaults(rule) | _without_defaults(settings)
    table |= {key: list(table[key]) for key in _LISTS if key in table}
    table["metadata"] = dict(settings.metadata)
    if rule.require:
        table["require"] = _without_defaults(rule.require)
    if rule.geometry:
        table["geometry"] = {"shape": rule.geometry.shape, **rule.geometry.nominal.by_name()}
    return {key: value for key, value in table.items() if key in LOGGED_KEYS}


def _without_defaults(settings: Struct) -> dict[str, Any]:
    values = asdict(settings)
    return {f.name: values[f.name] for f in fields(settings) if values[f.name] != f.default}


def _assign(table: dict[str, Any], key: str, text: str) -> None:
    name, dot, inner = key.partition(".")
    Section({name: text}, LOGGED_KEYS)  # refuses an unknown key, and names the nearest
    if dot and name not in _TABLES:
        raise InputError(f"{name} has no keys of its own; give {name}=VALUE")
    if name in _TABLES and text and not dot:
        raise InputError(f"give each key of {name} by itself, such as {name}.{_TABLES[name]}")
    within, leaf = (table.setdefault(name, {}), inner) if dot else (table, name)
    if not text:
        if within.pop(leaf, None) is None:
            raise InputError(f"{excerpt(key)} is not set, so there is nothing to remove")
    elif name == "metadata":
        within[check_label(leaf, "the key after metadata.")] = check_note(_unquoted(text), key)
    else:
        within[leaf] = _value(name, text)


def _value(name: str, text: str) -> object:
    """A value as in the settings file, though a text needs no quotes and a list no brackets."""
    if name == "unit":
        return _unquoted(text)
    if name in _LISTS and not text.startswith("["):
        parts = [part.strip() for part in text.split(",")]
        return [_unquoted(part) if name == "exclude_modes" else _parsed(part) for part in parts]
    return _parsed(text)


def _parsed(text: str) -> object:
    """A TOML value, or else the text itself."""
    try:
        [value] = tomllib.loads(f"value = {text}", parse_float=Decimal).values()
    except (ValueError, RecursionError):
        return text
    return text if "#" in text and not text.endswith(('"', "'", "]")) else value


def _unquoted(text: str) -> str:
    return parsed if isinstance(parsed := _parsed(text), str) else text
