"""Reading a settings file, as editors on any system save it."""

import codecs
import re
import tomllib
from decimal import Decimal
from os.path import expanduser  # unlike pathlib's, it lets a name such as ~a.db be
from pathlib import Path
from typing import Any, get_args

from ..campaign.payloads.messages import Topics, check_name
from ..common.errors import InputError
from ..common.text import printable
from ..mqtt.broker import DEFAULT_URL, Broker, Protocol
from .campaign_table import CAMPAIGN_KEYS, read_campaign
from .section import Section, within
from .settings import CampaignSettings, MqttSettings, Settings, StationSettings
from .station_table import STATION_KEYS, read_station
from .web_table import WEB_KEYS, read_web

_TOP_KEYS = ("name", "database", "mqtt", "web", "campaigns", "stations")
_TLS_FILES = ("ca_file", "cert_file", "key_file")
_MQTT_KEYS = (
    "url",
    "embedded",
    "prefix",
    "protocol",
    "client_id",
    "username",
    "password_env",
    *_TLS_FILES,
)
_SYNTAX_HINTS = {
    r"=\s*[+-]?\d+,\d": "write numbers with a decimal point and no commas: 0.5, not 0,5",
    r"=\s*[+-]?[\d.]+\s*[A-Za-z]": 'write the number alone, and its unit as unit = "MPa"',
    r'=\s*"[^"]*\\': "write a Windows path in 'single quotes'",
    "\xa0": "replace the non-breaking space on that line with a plain one",
    r"[“”„‘’]": 'use straight quotes (")',
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    r"=\s*[A-Za-z]": "put text in quotes",
}


def read_settings(path: Path) -> Settings:
    """Read and check a settings file. Relative paths in it start at its folder."""
    with within(str(path)):
        top = Section(_parse(_read(path)), _TOP_KEYS)
        folder = path.absolute().parent
        with within("[mqtt]"):
            mqtt = _mqtt(Section(top.table.get("mqtt", {}), _MQTT_KEYS), folder)
        with within("[web]"):
            table = top.table.get("web")
            web = None if table is None else read_web(Section(table, WEB_KEYS), folder)
        campaigns = _campaigns(top.table.get("campaigns", {}))
        stations = _stations(top.table.get("stations", {}), Topics(mqtt.prefix))
        if not (campaigns or stations or web):
            raise InputError(
                "there is no campaign; add [campaigns.NAME] with delta = 50 below it, "
                "or [web] to begin campaigns on the page"
            )
        return Settings(
            campaigns,
            top.text("name") or "deltarec",
            _database(top.text("database") or "deltarec.db", folder),
            mqtt,
            web,
            stations,
        )


def _read(path: Path) -> str:
    try:
        data = path.read_bytes()
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return re.sub(r"\r\n?", "\n", data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{error.strerror}; `deltarec init` writes a settings file") from None
    except UnicodeDecodeError:
        raise InputError("the file is not UTF-8; save it again with that encoding") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        # The line itself is never quoted: it may hold a password.
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
        remedy = next(hints, "compare it with the file that `deltarec init` writes")
        raise InputError(f"not valid TOML: {printable(str(error))}; {remedy}") from None


def _database(source: str, folder: Path) -> str:
    scheme, is_url, rest = source.partition(":///")
    if is_url and scheme.startswith("sqlite") and rest != ":memory:":
        return f"{scheme}:///{folder / rest}"
    return source if "://" in source else str(folder / expanduser(source))  # noqa: PTH111


def _mqtt(section: Section, folder: Path) -> MqttSettings:
    url, embedded = section.text("url"), section.flag("embedded")
    embedded = bool(embedded) or url is None
    files = {key: folder / name for key in _TLS_FILES if (name := section.text(key))}
    broker = Broker.at(
        url or DEFAULT_URL,
        username=section.text("username"),
        password_env=section.text("password_env"),
        **files,
    )
    protocol: Protocol = section.choice("protocol", get_args(Protocol)) or "5"
    prefix = (section.text("prefix") or "deltarec").rstrip("/")
    client_id = section.text("client_id")
    return MqttSettings(broker, embedded, prefix, "3.1.1" if embedded else protocol, client_id)


def _campaigns(table: object) -> dict[str, CampaignSettings]:
    with within("[campaigns]"):
        tables = Section(table).table
    campaigns = {}
    for name, keys in tables.items():
        with within(f"[campaigns.{name}]"):
            _check_not_split(name, keys)
            campaigns[name] = read_campaign(Section(keys, CAMPAIGN_KEYS))
    return campaigns


def _stations(table: object, topics: Topics) -> dict[str, StationSettings]:
    with within("[stations]"):
        tables = Section(table).table
    stations = {}
    for name, keys in tables.items():
        with within(f"[stations.{name}]"):
            check_name(name, "the station's name")
            stations[name] = read_station(name, Section(keys, STATION_KEYS), topics)
    return stations


def _check_not_split(name: str, keys: object) -> None:
    for key, value in Section(keys).table.items():
        if isinstance(value, dict) and "delta" in value and key not in CAMPAIGN_KEYS:
            raise InputError(f'quote a name with a dot: [campaigns."{printable(f"{name}.{key}")}"]')
