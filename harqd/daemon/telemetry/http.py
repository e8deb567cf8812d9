"""Answers HTTP clients with the metrics page, in bounded time and memory."""

from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import urlsplit

import h11
import trio

MOST_CLIENTS = 64
_LONGEST_REQUEST = 8192
_PATIENCE = 10.0
"""Prometheus's own default for a scrape."""
_MOST_DISCARDED = 1 << 20
_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class MetricsServer:
    """One request a connection."""

    def __init__(self, render: Callable[[], bytes]) -> None:
        self._render = render
        self._clients: list[trio.CancelScope] = []

    async def answer(self, client: trio.socket.SocketType) -> None:
        # The oldest client makes room, so idle connections never keep a scrape waiting.
        if len(self._clients) >= MOST_CLIENTS:
            self._clients.pop(0).cancel()
        scope = trio.move_on_after(_PATIENCE)
        self._clients.append(scope)
        with client, suppress(OSError, trio.BrokenResourceError), scope:
            stream = trio.SocketStream(client)
            await stream.send_all(await self._response(stream))
            await _linger(stream)
        if scope in self._clients:
            self._clients.remove(scope)

    async def _response(self, stream: trio.SocketStream) -> bytes:
        connection = h11.Connection(h11.SERVER, _LONGEST_REQUEST)
        try:
            while (request := connection.next_event()) is h11.NEED_DATA:
                connection.receive_data(await stream.receive_some(_LONGEST_REQUEST))
            if not isinstance(request, h11.Request):
                return b""
            path = urlsplit(request.target).path
        except (h11.RemoteProtocolError, ValueError):
            return _encode(connection, HTTPStatus.BAD_REQUEST, b"use GET /metrics\n")
        if request.method not in (b"GET", b"HEAD"):
            status, body = HTTPStatus.METHOD_NOT_ALLOWED, b"use GET /metrics\n"
        elif path not in (b"/metrics", b"/", b""):
            status, body = HTTPStatus.NOT_FOUND, b"see /metrics\n"
        else:
            status, body = HTTPStatus.OK, self._render()
        return _encode(connection, status, body, head_only=request.method == b"HEAD")


def _encode(
    connection: h11.Connection, status: HTTPStatus, body: bytes, *, head_only: bool = False
) -> bytes:
    headers = [
        ("Content-Type", _CONTENT_TYPE),
        ("Content-Length", str(len(body))),
        ("Allow", "GET, HEAD"),
        ("Connection", "close"),
    ]
    head = connection.send(h11.Response(status_code=status, reason=status.phrase, headers=headers))
    return head if head_only else head + body


async def _linger(stream: trio.SocketStream) -> None:
    """Closing with input unread would reset the connection, and could lose the response."""
    await stream.send_eof()
    discarded = 0
    while discarded < _MOST_DISCARDED and (more := await stream.receive_some()):
        discarded += len(more)
