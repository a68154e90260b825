"""What every command does beyond Typer's own: headings in --help, and a check of --campaign."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from ..common.errors import InputError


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

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Typer shows headings only in its Rich layout, which is slow to load."""
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, Arguments=[], Options=[])
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None)
                is_argument = parameter.param_type_name == "argument"
                sections[heading or ("Arguments" if is_argument else "Options")].append(record)
        # The specialists' flags come last, out of a newcomer's way.
        for heading in sorted(sections, key=lambda heading: "specialists" in heading):
            if sections[heading]:
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])
