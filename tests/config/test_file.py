import re
from decimal import Decimal
from importlib.resources import files

import pytest

from deltarec.common.errors import InputError
from deltarec.common.secrets import without_password
from deltarec.config.file import read_settings
from support.plant import PLC, PRESS

CAMPAIGN = "[campaigns.lot-7]\ndelta = 50\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "lab.toml").write_bytes(text.encode(encoding))
        return read_settings(tmp_path / "lab.toml")

    return read


def test_the_defaults(read, tmp_path):
    settings = read("[campaigns.a]\ndelta = -0.1")
    assert (settings.name, settings.database) == ("deltarec", str(tmp_path / "deltarec.db"))
    assert (settings.mqtt.embedded, settings.mqtt.protocol, settings.web) == (True, "3.1.1", None)
    assert settings.campaigns["a"].rule.delta == Decimal("0.1")
    assert settings.campaigns["a"].level_width == Decimal("0.02")


def test_a_named_broker_speaks_mqtt_5(read):
    mqtt = read(f'[mqtt]\nurl = "mqtt://127.0.0.1"\n{CAMPAIGN}').mqtt
    assert (mqtt.embedded, mqtt.protocol, mqtt.broker.port) == (False, "5", 1883)


def test_a_relative_sqlite_url_starts_at_the_file(read, tmp_path):
    assert read(f'database = "sqlite:///x.db"\n{CAMPAIGN}').database == f"sqlite:///{tmp_path}/x.db"


def test_a_tilde_that_names_no_user_is_part_of_the_name(read, tmp_path):
    assert read(f'database = "~c.db"\n{CAMPAIGN}').database == str(tmp_path / "~c.db")


def test_every_commented_line_of_the_example_is_valid(read, monkeypatch):
    monkeypatch.setenv("MQTT_PASSWORD", "x")
    example = files("deltarec.config").joinpath("example.toml").read_text()
    settings = read(re.sub(r"^# (?!\w+_file)(?=\w+ = |\[)", "", example, flags=re.MULTILINE))
    campaign = settings.campaigns["lot-7"]
    assert (campaign.rule.plausible, campaign.rig_format.fields.value) == ((100, 1200), "data.peak")
    assert (settings.web.host, settings.web.port) == ("127.0.0.1", 8080)
    assert read(example).campaigns["lot-7"].rule.delta == 50


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(read, encoding):
    text = f'{CAMPAIGN}unit = "N/mm²"\n'
    assert read(text.replace("\n", "\r\n"), encoding).campaigns == read(text).campaigns


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no campaign"),
        ('[campaigns.a]\ndelta = "50"', "no quotes"),
        ("[campaigns.a]\ndelta = 0,5", "0.5, not 0,5"),
        ("[campaigns.a]\ndelta = 50 MPa", "number alone"),
        ("[campaigns.a]\ndelta =\xa050", "non-breaking space"),
        ("[campaigns.a]\ndelta = 0", "must not be 0"),
        ("[campaigns.a]\ndelta = nan", "finite"),
        ("[campaigns.a]\ndelta = true", "finite"),
        ("[campaigns.a]\nunit = 'N'", "delta is missing"),
        ("[campaigns.lot.7]\ndelta = 1", '[campaigns."lot.7"]'),
        ("[campaigns._a]\ndelta = 1", "must start with a letter"),
        ("[campaigns]\ndelta = 1", "must be a table"),
        (f"{CAMPAIGN}tolerence = 1", "did you mean tolerance?"),
        (f"{CAMPAIGN}resolution = 7", "divide delta 50"),
        (f"{CAMPAIGN}resolution = 0", "must be positive"),
        (f"{CAMPAIGN}plausible = [0,5, 9]", "two numbers"),
        (f"{CAMPAIGN}plausible = [9, 1]", "lower number first"),
        (f"{CAMPAIGN}direction = 'down'", '"lower", "upper"'),
        (f"{CAMPAIGN}direction = 'upper'\nmax_stress = 9", "caps lower targets"),
        (f"{CAMPAIGN}exclude_modes = 'grip'", "list of texts"),
        (f"{CAMPAIGN}fields = {{ valeu = 'x' }}", "did you mean value?"),
        (f"{CAMPAIGN}topic = 'lab/#'", 'no "+"'),
        (f"{CAMPAIGN}topic = 'deltarec/lot-7/verdict'", "itself writes"),
        (f"{CAMPAIGN}[campaigns.b]\ndelta = 1\ntopic = 'deltarec/lot-7/result'", "both listen"),
        (f'database = "C:\\data\\lab.db"\n{CAMPAIGN}', "single quotes"),
        (f'database = "C:\\temp"\n{CAMPAIGN}', "single quotes"),
        (f"{CAMPAIGN}require = 400", "stress = 400"),
        (f"{CAMPAIGN}require = {{ stress = 400, survive = 99 }}", "0.99 for 99%"),
        (f"{CAMPAIGN}require = {{ stress = 400, specimens = 100 }}", "the least is 299"),
        (f"{CAMPAIGN}require = {{ stres = 400 }}", "did you mean stress?"),
        (f"{CAMPAIGN}see_weakest = 1.5", "whole number"),
        (f"{CAMPAIGN}geometry = {{ shape = 'round', diameter = 0 }}", "above 0"),
        (f"{CAMPAIGN}unit = 'N'\ngeometry = {{ shape = 'round' }}", "stresses in MPa"),
        (f"{CAMPAIGN}fields = {{ value = '$.a[?' }}", "no JSONPath"),
        ("[stations.a]\nnumbered = true", "first_campaign is missing"),
        (PRESS + PRESS.replace("press", "other"), "result topic of station press, and"),
        (PRESS.replace("setpoint", "peak"), "and the target topic of station press"),
        (f"{PRESS}{CAMPAIGN}topic = 'plc/setpoint'", "result topic of campaign lot-7"),
        (f"{PRESS}verdict_topic = 'deltarec/lot-9/result'", "kept for campaigns"),
        (PLC.replace(", max_stress = 900", ""), "set max_stress"),
        (f"{PRESS}rig_unit = 'N'", "the machine in N; set scale or geometry"),
        (f"[web]\nlisten = '8080'\n{CAMPAIGN}", "an address and a port"),
        (f"[mqtt]\nurl = 'mqtt://0.0.0.0'\nembedded = true\n{CAMPAIGN}", "to anyone"),
        (f"[mqtt]\nurl = 'mqtt://127.0.0.1'\nca_file = 'x'\n{CAMPAIGN}", "mqtts://"),
        (f"[mqtt]\nurl = 'mqtts://127.0.0.1'\nca_file = 'x'\n{CAMPAIGN}", "cannot load ca_file"),
        (f"[mqtt]\nusername = 'u'\npassword_env = 'NOT_SET_'\n{CAMPAIGN}", "NOT_SET_"),
    ],
)
def test_a_bad_file_gets_one_message_with_the_remedy(read, text, words):
    with pytest.raises(InputError, match=re.escape(words)) as refusal:
        read(text)
    assert "lab.toml" in str(refusal.value)


@pytest.mark.parametrize(
    "line",
    [
        "url = 'mqtt://u:hun/ter2@127.0.0.1'",
        "url = 'http://u:hunter2@127.0.0.1'",
        "url = 'u:hunter2@127.0.0.1'",
        "url = 'mqtt://u:hunter2@127.0.0.1:port'",
        "url = mqtt://u:hunter2@127.0.0.1",
        "password = 'hunter2'",
        "password_env = 'hunter2'",
    ],
)
def test_no_message_quotes_a_password(read, line):
    with pytest.raises(InputError) as refusal:
        read(f"[mqtt]\n{line}\n{CAMPAIGN}")
    assert "ter2" not in str(refusal.value).partition("lab.toml")[2]


def test_urls_are_shown_without_their_passwords():
    assert without_password("postgresql://u:a@b/c@h/db") == "postgresql://u:***@h/db"
    assert (
        without_password("postgresql://h/db?password=x&a=1") == "postgresql://h/db?password=***&a=1"
    )
    for harmless in ("postgresql://u@h:5432/db", "C:\\a@b\\lab.db", "/a@b/lab.db"):
        assert without_password(harmless) == harmless
