"""Serves the metrics over HTTP, on one address, with bounded time and memory for each client."""

import errno
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Self

import trio

from harqd.daemon.io import sockets
from harqd.daemon.stream.snapshot import StreamSnapshot
from harqd.daemon.telemetry.logs import get_logger
from harqd.errors import Failure
from harqd.settings.streams import Address

_MOST_CLIENTS = 64
_LONGEST_REQUEST = 8192
_PATIENCE = 10.0
_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Exporter:
    def __init__(
        self, address: Address | None, snapshots: Callable[[], list[StreamSnapshot]]
    ) -> None:
        self._snapshots = snapshots
        self._address: Address | None = None
        self._listener: trio.socket.SocketType | None = None
        self._opened = trio.Event()
        self._places = trio.Semaphore(_MOST_CLIENTS)
        self._open(address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.listen(None)

    def listen(self, address: Address | None) -> None:
        """Moves to this address, or raises `Failure` and stays where it was."""
        if address == self._address:
            return
        before = self._address
        # Closed first, since the new address may overlap the old.
        if self._listener:
            self._listener.close()
        self._address = self._listener = None
        try:
            self._open(address)
        except Failure:
            self._open(before)
            raise

    def _open(self, address: Address | None) -> None:
        if not address:
            return
        from harqd.daemon.telemetry.metrics import Metrics  # imported late: it is slow to load

        self._listener, self._address = _bind(address), address
        self._metrics = Metrics(self._snapshots)
        self._opened.set()
        get_logger().info("serving metrics", url=f"http://{address}/metrics")

    async def serve(self) -> None:
        async with trio.open_nursery() as clients:
            while True:
                while not self._listener:
                    self._opened = trio.Event()
                    await self._opened.wait()
                listener = self._listener
                await self._places.acquire()
                try:
                    client, _ = await listener.accept()
                except (OSError, trio.ClosedResourceError):
                    self._places.release()
                    await trio.sleep(0.1)  # the address has moved, or descriptors have run out
                else:
                    clients.start_soon(self._answer, client)

    async def _answer(self, client: trio.socket.SocketType) -> None:
        with client, suppress(OSError, trio.BrokenResourceError), trio.move_on_after(_PATIENCE):
            stream, request = trio.SocketStream(client), b""
            while b"\n\n" not in request.replace(b"\r", b"") and len(request) < _LONGEST_REQUEST:
                if not (more := await stream.receive_some(_LONGEST_REQUEST)):
                    break
                request += more
            await stream.send_all(self._respond(request))
        self._places.release()

    def _respond(self, request: bytes) -> bytes:
        match request.replace(b"?", b" ").split(maxsplit=2):
            case [b"GET" | b"HEAD", b"/metrics" | b"/", _]:
                status, body = HTTPStatus.OK, self._metrics.render()
            case [b"GET" | b"HEAD", *_]:
                status, body = HTTPStatus.NOT_FOUND, b"see /metrics\n"
            case _:
                status, body = HTTPStatus.BAD_REQUEST, b"use GET /metrics\n"
        head = (
            f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: {_CONTENT_TYPE}\r\n"
            f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
        )
        return head.encode() + (b"" if request.startswith(b"HEAD") else body)


def _bind(address: Address) -> trio.socket.SocketType:
    place = sockets.resolve(address)
    try:
        listener = socket.create_server(place.sockaddr, family=place.family)
    except OSError as error:
        causes = {
            errno.EADDRINUSE: "the port is in use",
            errno.EADDRNOTAVAIL: "this host does not have that address",
        }
        cause = causes.get(error.errno or 0) or os.strerror(error.errno or 0)
        raise Failure(f"cannot serve metrics on {address}: {cause}") from None
    return trio.socket.from_stdlib_socket(listener)
