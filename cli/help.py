"""A command's --help, with its flags under headings."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand


class SectionedCommand(TyperCommand):
    """Typer shows headings only in its Rich layout, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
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
