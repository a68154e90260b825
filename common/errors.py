"""Errors, divided by who must act. Each message names the cause and the remedy."""


class InputError(ValueError):
    """The caller must act: an argument, a setting or a file is wrong."""


class ServiceError(RuntimeError):
    """Whoever runs the broker, the database or the daemon must act."""
