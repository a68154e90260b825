"""Making the commands in a message right for whoever reads it.

A hint is always written as `deltarec COMMAND …`, in backticks or after a colon. That is how it is
stored, published and passed between processes, since it may be read years later on another
computer. Only what goes to this process's own user passes through `runnable`.
"""

import re
import shutil
import sys
from pathlib import Path

from .text import shell_word

COMMANDS = (
    "accept analyze backup campaigns close compare copy correct demo dismiss enter export history "
    "import init next note plan reopen report run schema set sign simulate user verify void"
)
_HINT = re.compile(rf"(?:^|(?<=`)|(?<=: ))deltarec(?= (?:{COMMANDS.replace(' ', '|')})\b)")


def program(*, anywhere: bool = False) -> str:
    """What this user types to start deltarec. With `anywhere`, it works in any folder."""
    if _started_as_module():
        return f"{shell_word(sys.executable if anywhere else sys.orig_argv[0])} -m deltarec"
    script = sys.argv[0]
    if Path(script).stem == "deltarec" and _folder(script) != _folder(shutil.which("deltarec")):
        # It is in a venv that is not active.
        return shell_word(str(Path(script).absolute()) if anywhere else script)
    return "deltarec"


def _folder(file: str | None) -> Path | None:
    return Path(file).resolve().parent if file else None


def _started_as_module() -> bool:
    spec = getattr(sys.modules["__main__"], "__spec__", None)
    return spec is not None and spec.name.startswith("deltarec.")


def runnable(text: str) -> str:
    """The text, with each hint in it starting as this user's own command did."""
    return _HINT.sub(lambda _: program(), text) if "deltarec " in text else text
