"""The bridge's HTTP server: who may ask, how often, and for how much."""

import hmac
import logging
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from waitress.server import create_server

from knitter_ros.errors import KnitterError

LARGEST_BODY = 16 << 20  # bytes; a request that announces more is cut off unread
CONNECTIONS = 64  # connections that may be open at once
IDLE = 20  # s before a silent connection is closed
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'; frame-ancestors 'none'",
}


class Reply(NamedTuple):
    body: bytes = b"OK"
    type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


class Allowance:
    """A token bucket: `burst` requests at once, and `rate` a second after that."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._left, self._at, self._lock = burst, time.monotonic(), threading.Lock()

    def take(self) -> bool:
        with self._lock:
            then, self._at = self._at, time.monotonic()
            self._left = min(self._left + (self._at - then) * self._rate, self._burst)
            allowed = self._left >= 1
            self._left -= allowed
            return allowed


class Endpoint(NamedTuple):
    """`answer` gets the query and the body, and raises `ValueError` for what makes no sense."""

    answer: Callable[[dict[str, str], bytes], Reply]
    allowance: Allowance
    largest: int = 0  # bytes of body


class Server:
    """Serves in threads of its own. `routes` are keyed by method and path."""

    def __init__(
        self, routes: Mapping[tuple[str, str], Endpoint], token: str, host: str, port: int
    ) -> None:
        self.refusals: Counter[str] = Counter()
        self._routes, self._token = routes, token.encode()
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        listener = _listen(host, port)
        self.port: int = listener.getsockname()[1]
        self._server = create_server(
            self._application,
            sockets=[listener],
            max_request_body_size=LARGEST_BODY,
            connection_limit=CONNECTIONS,
            channel_timeout=IDLE,
            cleanup_interval=IDLE // 4,
        )
        threading.Thread(target=self._server.run, daemon=True).start()

    def _application(self, request: dict[str, Any], start: Any) -> Iterable[bytes]:
        reply = self._reply(request)
        headers = HEADERS | {"Content-Type": reply.type, "Content-Length": str(len(reply.body))}
        if reply.status is HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = "Bearer"
        start(f"{reply.status.value} {reply.status.phrase}", list(headers.items()))
        return [] if request["REQUEST_METHOD"] == "HEAD" else [reply.body]

    def _reply(self, request: dict[str, Any]) -> Reply:
        """The token is checked first, so a stranger cannot use up the walker's allowance."""
        query = dict(parse_qsl(request.get("QUERY_STRING", "")))
        given = query.get("token") or request.get("HTTP_AUTHORIZATION", "").removeprefix("Bearer ")
        if not hmac.compare_digest(given.strip().encode(errors="replace"), self._token):
            return self._refuse(HTTPStatus.UNAUTHORIZED, "Use the address that the job printed.")
        route = self._routes.get((request["REQUEST_METHOD"], request["PATH_INFO"]))
        if route is None:
            return self._refuse(HTTPStatus.NOT_FOUND, "This job has nothing at that address.")
        size = int(request.get("CONTENT_LENGTH") or 0)
        if size > route.largest:
            text = f"The body may have {route.largest:,} bytes at most."
            return self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, text)
        if not route.allowance.take():
            return self._refuse(HTTPStatus.TOO_MANY_REQUESTS, "Send less often.")
        try:
            return route.answer(query, request["wsgi.input"].read(size))
        except ValueError as error:
            return self._refuse(HTTPStatus.BAD_REQUEST, str(error))

    def _refuse(self, status: HTTPStatus, text: str) -> Reply:
        self.refusals[status.phrase] += 1
        return Reply(text.encode(errors="replace"), status=status)


def _listen(host: str, port: int) -> socket.socket:
    """On `port`, or on any if that one is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for wanted in (port, 0):
        try:
            return socket.create_server((host, wanted), family=family)
        except (OSError, UnicodeError, TypeError) as error:
            cause = getattr(error, "strerror", None) or "it is no address"
    raise KnitterError(
        f"bridge_host {host!r}: cannot be listened on ({cause}); give an address of this "
        "machine, or 0.0.0.0 for all of them"
    )
