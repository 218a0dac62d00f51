"""Ports for the servers that tests start, and requests to them."""

import asyncio
import json
import secrets
import socket
import urllib.request
from contextlib import suppress

# Systems hand out ports from 32768 upwards to any socket that asks for none. So Ray's own
# processes, or any client, could take such a port before the server binds it.
NEVER_HANDED_OUT = range(20_000, 32_768)
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    """For a server that starts later, and cannot report a port of its own choice."""
    for _ in range(100):
        port = secrets.choice(NEVER_HANDED_OUT)  # not seeded, so that parallel tests differ
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("found no free port on loopback")


async def put(url, body):
    """Gives up if there is no answer."""
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(url, json.dumps(body).encode(), headers, method="PUT")
    with suppress(OSError):
        await asyncio.to_thread(lambda: DIRECT.open(request, timeout=5).close())
