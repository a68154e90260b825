"""What can go wrong for a rig."""

from ..common.errors import InputError, ServiceError


class DaemonUnavailableError(ServiceError):
    """There is no target, or no verdict, that can be trusted. Test nothing, and ask again."""


class CampaignClosedError(ServiceError):
    """The campaign has ended. Test nothing more."""


class ResultRejectedError(InputError):
    """The daemon could not read the result. It is among the rejects, and counts for nothing."""
