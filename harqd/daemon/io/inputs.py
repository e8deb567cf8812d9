"""Opens what a sender reads from."""

import os
import socket
import stat
import sys
from typing import NamedTuple

from harqd.daemon.io import interfaces, sockets
from harqd.errors import Failure
from harqd.native.port import PortKind
from harqd.settings.streams import Address, Endpoint, UdpEndpoint


class Input(NamedTuple):
    name: str
    fd: int
    """The caller closes it."""
    kind: PortKind
    size: int | None = None
    """What is left of it, if it is a regular file."""


def open_input(endpoint: Endpoint) -> Input:
    if isinstance(endpoint, UdpEndpoint):
        return Input(str(endpoint), _listen(endpoint.address).detach(), PortKind.UDP)
    name = "standard input" if endpoint == "-" else str(endpoint)
    if endpoint == "-" and not sys.__stdin__:  # descriptor 0 is then one of our own
        raise Failure(f"cannot read {name}: it is closed")
    try:
        # Without O_NONBLOCK, opening a named pipe would wait for its writer.
        fd = os.dup(0) if endpoint == "-" else os.open(endpoint, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise Failure(f"cannot read {name}: {error.strerror}") from None
    status = os.fstat(fd)
    if stat.S_ISDIR(status.st_mode):
        os.close(fd)
        raise Failure(f"cannot read {name}: it is a directory")
    if not stat.S_ISREG(status.st_mode):
        return Input(name, fd, PortKind.BYTES)
    return Input(name, fd, PortKind.BYTES, status.st_size - os.lseek(fd, 0, os.SEEK_CUR))


def _listen(address: Address) -> socket.socket:
    place = sockets.resolve(address)
    sock = sockets.open_socket(place.family)
    try:
        if place.is_multicast:
            interface = interfaces.choose(None, place.host)
            if not interface or not sockets.join(sock, place, interface):
                raise Failure(f"cannot join {place} for input: there is no route to it")
        elif not sockets.bind(sock, place):
            raise Failure(f"cannot listen on {place}: this host does not have that address")
    except Failure:
        sock.close()
        raise
    return sock
