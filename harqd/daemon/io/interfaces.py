"""What the kernel says about network interfaces and routes."""

import fcntl
import socket
import struct
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from harqd.daemon.io import netlink

_GET_FLAGS, _GET_ADDRESS, _GET_MTU = 0x8913, 0x8915, 0x8921
_RUNNING, _LOOPBACK = 0x40, 0x8


class Interface(NamedTuple):
    name: str
    number: int
    up: bool
    """Not without a carrier, as when Wi-Fi has lost its access point."""
    loopback: bool
    mtu: int
    ipv4: bytes
    """All zeros if it has none."""


def find(name: str) -> Interface | None:
    """By its name, or by one of its addresses."""
    with suppress(ValueError):
        return _numbered(netlink.interface_with(ip_address(name).packed))
    return _named(name)


def _named(name: str) -> Interface | None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:

        def ask(request: int) -> bytes:
            return fcntl.ioctl(probe, request, name.encode().ljust(40, b"\0"))[16:]

        ipv4 = bytes(4)
        with suppress(OSError):
            ipv4 = ask(_GET_ADDRESS)[4:8]
        try:
            (flags,) = struct.unpack_from("H", ask(_GET_FLAGS))
            (mtu,) = struct.unpack_from("i", ask(_GET_MTU))
            number = socket.if_nametoindex(name)
        except OSError:
            return None
    return Interface(name, number, bool(flags & _RUNNING), bool(flags & _LOOPBACK), mtu, ipv4)


def every() -> list[Interface]:
    return [interface for _, name in socket.if_nameindex() if (interface := _named(name))]


def listing() -> str:
    return ", ".join(each.name if each.up else f"{each.name} (down)" for each in every())


def routed_to(host: str) -> Interface | None:
    """The interface by which the routing table would send to `host`."""
    return _numbered(netlink.interface_towards(ip_address(host).packed))


def _numbered(number: int | None) -> Interface | None:
    with suppress(OSError):
        return _named(socket.if_indextoname(number)) if number else None
    return None


def choose(name: str | None, host: str, last_used: str | None = None) -> Interface | None:
    """The named interface, or else the routed one, or else the only one; None unless it is up.

    Only a route moves a stream off `last_used`, so that a fault cannot put it on another network.
    """
    chosen = find(name) if name else routed_to(host)
    if not chosen and not name and last_used:
        chosen = find(last_used)
    elif not chosen and not name:
        interfaces = every()
        candidates = [each for each in interfaces if each.up and not each.loopback]
        candidates = interfaces if len(interfaces) == 1 else candidates
        chosen = candidates[0] if len(candidates) == 1 else None
    return chosen if chosen and chosen.up else None
