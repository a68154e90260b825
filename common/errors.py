"""Errors, divided by who must act. Each message names the cause and the remedy."""


class InputError(ValueError):
    """An argument, a setting or a file is wrong, and the caller must put it right."""


class ServiceError(RuntimeError):
    """The broker, the database or the daemon has failed, and whoever runs it must act."""
