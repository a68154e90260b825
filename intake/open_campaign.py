"""A campaign that one program works on for a while, as `enter` and `import --follow` do."""

from ..campaign.state import CampaignState
from ..storage import campaigns
from ..storage.connection.database import Database
from .state import campaign_state


class OpenCampaign:
    """A campaign in a database that is open for writing. It follows what others append."""

    def __init__(self, database: Database, name: str) -> None:
        self.database, self.name = database, name
        self._state: CampaignState | None = None

    def state(self) -> CampaignState:
        with self.database.reading() as connection:
            stored = campaigns.choose(connection, self.name)
            self._state = campaign_state(connection, stored, self._state)
        return self._state
