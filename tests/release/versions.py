"""The releases and the checkout, each run in processes of its own."""

import compileall
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from support.daemon import Done

RELEASES = {"0001": "4fcc48f", "0002": "d70e621"}
"""The commit of each release, by its schema."""
CHECKOUT = Path(__file__).parents[2]
PUBLIC_MODULES = [
    f"deltarec.{name}" for name in ("rig", "analysis", "estimators", "estimators.strength")
]


def unpack_release(schema):
    """Unpack a release from its commit, once, and return the folder to import it from."""
    target = CHECKOUT / ".release" / RELEASES[schema]
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        git = ["git", "archive", "--prefix=deltarec/", RELEASES[schema]]
        archive = subprocess.check_output(git, cwd=CHECKOUT)
        with TemporaryDirectory(dir=target.parent) as folder:  # so that no half of one stays
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            compileall.compile_dir(folder, quiet=1, rx=re.compile("tests|benchmarks|typing"))
            with suppress(OSError):  # another worker was quicker
                Path(folder).rename(target)
    return target


class Version:
    """The deltarec of a schema in a folder, or else the one that the tests import."""

    def __init__(self, folder=None, schema=None):
        self.schema = schema
        self._path = {"PYTHONPATH": str(folder)} if folder else {}
        script = Path(__file__).with_name("inside.py")
        self._inside = self.python(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.package = Path(self.ask("folder"))
        assert self.package == (folder / "deltarec" if folder else CHECKOUT)

    def close(self):
        self._inside.communicate()

    def python(self, *arguments, **options):
        command = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.Popen(command, env=os.environ | self._path, text=True, **options)

    def ask(self, *question):
        """Call a function of inside.py."""
        print(json.dumps(question, default=str), file=self._inside.stdin, flush=True)
        return json.loads(self._inside.stdout.readline())

    def run(self, *arguments):
        """The output of a command that must succeed."""
        done = Done(*self.ask("command", *map(str, arguments)))
        assert done.status == 0, done.err
        return done.out

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json"))
