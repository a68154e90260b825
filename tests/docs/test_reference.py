"""Nothing that a user can type is missing from the manual, and no page is out of reach."""

import re
from pathlib import Path

import typer

from deltarec.cli.main import app
from deltarec.config.campaign_table import CAMPAIGN_KEYS
from deltarec.config.station_table import STATION_KEYS
from support.daemon import deltarec

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = {
    page.relative_to(DOCS).as_posix(): page.read_text(encoding="utf-8")
    for page in DOCS.rglob("*.md")
}
MANUAL = "\n".join(PAGES.values())
COMMANDS = typer.main.get_command(app).commands


def flags(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    index = readme[readme.index("## The manual") :]
    assert [name for name in PAGES if f"(docs/{name})" not in index] == []


def test_every_command_is_shown():
    assert [name for name in COMMANDS if f"deltarec {name}" not in MANUAL] == []


def test_every_flag_is_in_the_manual():
    documented = flags(MANUAL) | set(re.findall(r"[ `](-[a-z]) ", MANUAL))
    missing = {
        f"{name} {parameter.opts[-1]}"
        for name, command in COMMANDS.items()
        for parameter in command.params
        if parameter.param_type_name == "option" and not documented & set(parameter.opts)
    }
    assert missing == set()


def test_every_flag_in_an_example_exists():
    for name, rest in re.findall(r"deltarec (\w+)( [^`|#\n]*)", MANUAL):
        if name in COMMANDS:
            group = getattr(COMMANDS[name], "commands", {})
            command = group.get(rest[1:].partition(" ")[0], COMMANDS[name])
            known = {word for p in command.params for word in (*p.opts, *p.secondary_opts)}
            assert flags(rest) <= known | {"--help"}, f"deltarec {name}{rest}"


def test_every_setting_is_in_the_reference_and_in_the_sample():
    sample = (ROOT / "config" / "example.toml").read_text(encoding="utf-8")
    assert [
        key
        for key in (*CAMPAIGN_KEYS, *STATION_KEYS)
        if f"`{key}`" not in PAGES["reference/settings.md"]
    ] == []
    assert [key for key in (*CAMPAIGN_KEYS, *STATION_KEYS) if f"{key} = " not in sample] == []


def test_help_gives_each_command_one_whole_line(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = re.findall(r"(?m)^    (\w+)  +(.*)", deltarec("--help").out)
    assert [name for name, _ in lines] == list(COMMANDS)
    assert [text for _, text in lines if not re.fullmatch(r".*[^.]\.", text)] == []
