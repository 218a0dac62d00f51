"""A port for a server that a test starts later, and that cannot report a port of its own choice."""

import secrets
import socket
from contextlib import suppress

# Systems hand out ports from 32768 upwards to any socket that asks for none. So Ray's own
# processes, or any client, could take such a port before the server binds it.
NEVER_HANDED_OUT = range(20_000, 32_768)


def free_port():
    for _ in range(100):
        port = secrets.choice(NEVER_HANDED_OUT)  # not seeded, so that parallel tests differ
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("found no free port on loopback")
