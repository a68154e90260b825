"""Waiting for conditions, and ports to wait on."""

import random
import socket
import time


def wait_for(condition, timeout=30, what=None):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out: {what() if what else condition}")
        time.sleep(0.01)
    return value


def free_port():
    """Below the ephemeral range, so that it is still free when a server restarts on it."""
    while True:
        port = random.SystemRandom().randrange(12_000, 30_000)
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
