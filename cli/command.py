"""What the commands do beyond Typer's own: headings in --help, and a check of --campaign."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

from ..common.errors import InputError


class Program(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """By job, each with the whole of its first sentence."""
        jobs: dict[str, list[tuple[str, str]]] = defaultdict(list)
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            row = (name.ljust(width), command.get_short_help_str(200))
            jobs[getattr(command, "rich_help_panel", "")].append(row)
        with formatter.section("Commands"):
            for job, rows in jobs.items():
                with formatter.section(job):
                    formatter.write_dl(rows)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer would silently take the last of several."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        if sum("--campaign" in flag.opts and not flag.multiple for flag in given) > 1:
            raise InputError(
                f"{self.name} works on one campaign, so give --campaign once; only analyze and "
                "report pool several, and compare sets them side by side"
            )
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        shown = (each for each in self.params if not getattr(each, "hidden", False))
        return ["[OPTIONS]", *(_usage(each) for each in shown if _is_argument(each))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Typer shows headings only in its Rich layout, which is slow to load."""
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, Arguments=[], Options=[])
        for parameter in self.get_params(ctx):
            if not (record := parameter.get_help_record(ctx)):
                continue
            if not _is_argument(parameter):
                sections[getattr(parameter, "rich_help_panel", None) or "Options"].append(record)
            elif description := getattr(parameter, "help", None):
                sections["Arguments"].append((_usage(parameter), description))
        # The specialists' flags come last, out of a newcomer's way.
        for heading in sorted(sections, key=lambda heading: "specialists" in heading):
            if sections[heading]:
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _usage(argument: Any) -> str:
    """Typer's own has braces and Python's type."""
    name = f"{argument.metavar.strip('[].')}{'...' if argument.nargs == -1 else ''}"
    return name if argument.required else f"[{name}]"
