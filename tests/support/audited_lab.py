"""A campaign that is ready to be signed."""

from decimal import Decimal

from msgspec.structs import replace

from deltarec.campaign.deciding.requirement import Requirement

from .daemon import deltarec
from .lab import Lab, settings

FIVE_PASSES = Requirement(Decimal(400), Decimal("0.5"), specimens=5)
SETTINGS = replace(settings(unit="MPa", require=FIVE_PASSES), metadata={"supplier": "South"})


class AuditedLab(Lab):
    """Eight results that meet their requirement, and the commands on their database."""

    def __init__(self, source, name="lot-7"):
        super().__init__(source, SETTINGS, name)
        self.example()

    def run(self, command, *arguments):
        return deltarec(command, self.source, *arguments)

    def do(self, command, *arguments):
        done = self.run(command, *arguments)
        assert done.status == 0, done.err or done.out
        return done.out

    def set(self, *assignments):
        return self.do("set", *assignments, "--reason", "asked for", "--by", "engineer-1")

    def sign(self):
        """Close and sign, and return the digest."""
        self.do("close")
        return self.do("sign", "--by", "engineer-1").split()[-1]

    def history(self):
        return self.run("history", "--json").json()

    def verified(self, *flags):
        [found] = self.run("verify", "--json", *flags).json()["campaigns"]
        return found
