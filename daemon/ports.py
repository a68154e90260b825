"""Taking a TCP port, with a plain message if it cannot be had."""

import errno
import socket

from ..common.errors import InputError
from ..common.text import printable
from ..mqtt.broker import address


def listen(host: str, port: int, purpose: str, remedy: str) -> socket.socket:
    """Open a listening socket. Port 0 takes any free one."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=512)
    except (OSError, UnicodeError) as error:
        busy = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "the port is already in use" if busy else str(error)
        raise InputError(
            printable(f"{purpose} cannot listen on {address(host, port)}: {cause}; {remedy}")
        ) from None
    # Accepted connections inherit this.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
