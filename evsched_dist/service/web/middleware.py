"""What every request passes first: limits on size and rate, and a wall against other sites."""

import ipaddress
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 4096  # in a request's body
RATE, BURST = 30, 300  # requests a second from one address, and at once
MOST_CLIENTS = 10_000
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class TokenBucket:
    def __init__(self, rate: float, burst: float) -> None:
        self.rate, self.burst, self.left, self.at = rate, burst, burst, time.monotonic()

    def take(self) -> float:
        """Returns 0, or the seconds until there is one to take."""
        now = time.monotonic()
        self.left, self.at = min(self.burst, self.left + (now - self.at) * self.rate), now
        if self.left < 1:
            return (1 - self.left) / self.rate
        self.left -= 1
        return 0


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_foreign(headers: Headers, is_open: bool) -> bool:
    """Whether another site's page sent this. What `is_open` must also be asked for as loopback,
    since such a page can point a name of its own at this machine."""
    host = headers.get("host", "")
    try:
        if "origin" in headers and urlsplit(headers["origin"]).netloc != host:
            return True
        return is_open and not is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return True


class SecurityMiddleware:
    def __init__(self, app: ASGIApp, is_open: bool) -> None:
        self.app, self.is_open, self.buckets = app, is_open, dict[str, TokenBucket]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] == "http" and (refusal := self._refusal(scope)):
            return await JSONResponse({"detail": refusal[1]}, refusal[0])(scope, receive, send)
        await self.app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers, client = Headers(scope=scope), (scope.get("client") or ("",))[0]
        if len(self.buckets) > MOST_CLIENTS:
            self.buckets.clear()
        if self.buckets.setdefault(client, TokenBucket(RATE, BURST)).take():
            return 429, "Too many requests; wait a moment."
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_BYTES:
            return 413, f"A body must state its length, of at most {MOST_BYTES} bytes."
        return (403, "This came from another site.") if is_foreign(headers, self.is_open) else None
