"""The release and the checkout, each run in processes of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

from support.daemon import Done

RELEASE = "4fcc48f"
CHECKOUT = Path(__file__).parents[2]
PUBLIC_MODULES = [
    f"deltarec.{name}" for name in ("rig", "analysis", "estimators", "estimators.strength")
]


def install_release():
    """Install the release from its commit, once, and return the folder to import it from."""
    target = CHECKOUT / ".release" / RELEASE
    if not target.exists():
        commit = subprocess.check_output(["git", "rev-parse", RELEASE], cwd=CHECKOUT, text=True)
        source = f"git+{CHECKOUT.as_uri()}@{commit.strip()}"
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--target", target, source], check=True)
    return target


class Version:
    """The deltarec in a folder, or else the one that the tests import."""

    def __init__(self, folder=None):
        self._path = {"PYTHONPATH": str(folder)} if folder else {}
        script = Path(__file__).with_name("inside.py")
        self._inside = self.python(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.package = Path(self.ask("folder"))
        assert self.package == (folder / "deltarec" if folder else CHECKOUT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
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
