"""The `deltarec` command. A subcommand imports what it needs when it runs, to keep --help quick."""

import os
import sys
from contextlib import redirect_stderr
from typing import TextIO, cast

import typer

from ..common.errors import InputError, ServiceError
from ..common.hints import program, runnable
from ..common.secrets import Masking
from . import terminal
from .command import Command, Program
from .commands import (
    amend,
    analyze,
    archive,
    audit,
    campaigns,
    compare,
    daemon,
    demo,
    history,
    plan,
    report,
    results,
    simulate,
    stations,
    user,
)
from .flags import with_groups
from .remedies import with_remedy

app = typer.Typer(
    cls=Program,
    help="Learn whether a lot is strong enough, while breaking few of its specimens.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_COMMANDS = {
    "Prepare": (demo.demo, plan.plan, daemon.init, simulate.simulate),
    "Test": (daemon.run, results.enter, results.import_, stations.next_, amend.close, amend.reopen),
    "Analyse": (
        campaigns.campaigns,
        analyze.analyze,
        compare.compare,
        report.report,
        archive.export,
    ),
    "Put a result right": (history.history, amend.void, amend.correct, amend.accept, amend.dismiss),
    "Keep it fit for an audit": (audit.set_, audit.note, audit.sign, audit.verify),
    "Maintain": (archive.backup, archive.copy, daemon.schema),
}
for _job, _commands in _COMMANDS.items():
    for _command in _commands:
        _name = _command.__name__.rstrip("_")
        app.command(_name, cls=Command, rich_help_panel=_job)(with_groups(_command))

_users = typer.Typer(help="Say who may work from the page.", no_args_is_help=True)
for _action in (user.add, user.list_, user.remove, user.password):
    _users.command(_action.__name__.rstrip("_"), cls=Command)(_action)
app.add_typer(_users, name="user", rich_help_panel="Maintain")


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        from importlib.metadata import version as version_of

        print(f"deltarec {version_of('deltarec')}")
        raise typer.Exit


def main() -> None:
    terminal.prepare_streams()
    with redirect_stderr(cast("TextIO", Masking(sys.stderr, sys.argv))):
        _run()


def _run() -> None:
    try:
        _call_command()
    except BrokenPipeError:  # as under `| head`; abandoned readers and writers may not complain
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        sys.exit(1)
    except (InputError, ServiceError, OSError) as error:
        print(f"deltarec: {runnable(with_remedy(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _call_command() -> None:
    try:
        app(prog_name=program())
    except SystemExit as ending:
        if isinstance(ending.__context__, BrokenPipeError):  # which Typer turns into an exit
            raise ending.__context__ from None
        sys.stdout.flush()  # now, while a failure can still be handled
        raise
