"""The kernel's settings and counters.

The service's sandbox hides /proc/sys and /proc/net, so these come by netlink and /proc/self/net.
"""

import fcntl
import os
import socket
import struct
from collections import Counter
from contextlib import suppress
from enum import IntEnum, IntFlag
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from harqd.daemon.io import netlink
from harqd.daemon.io.interfaces import Interface

_GET_FLAGS = 0x8913


class RpFilter(IntEnum):
    """Which sources an interface accepts, as in RFC 3704."""

    OFF = 0
    STRICT = 1
    """Those whose route leaves by it."""
    LOOSE = 2
    """Those with any route."""


def rp_filter(interface: Interface) -> RpFilter:
    """The mode in force, which is the higher of the interface's own and that of `all`."""
    mode = max(map(netlink.rp_filter_setting, (interface.number, netlink.ALL_INTERFACES)))
    return RpFilter(mode) if mode in (RpFilter.OFF, RpFilter.STRICT) else RpFilter.LOOSE


def net_table(name: str) -> list[list[str]]:
    """The words of each line of a file in /proc/net; none if it cannot be read."""
    try:
        text = Path("/proc/self/net", name).read_text(errors="replace")
    except OSError:
        return []
    return [line.split() for line in text.splitlines()]


def from_hex(words: str) -> bytes:
    """An address as /proc/net prints it: 32-bit words in the host's byte order."""
    return b"".join(
        struct.pack("=I", int(words[at : at + 8], 16)) for at in range(0, len(words), 8)
    )


def memberships(group: str, interface: Interface) -> int:
    """How many sockets of this host have joined the group there."""
    packed = ip_address(group).packed
    if len(packed) == 16:
        wanted = (str(interface.number), packed.hex())
        return sum(int(row[3]) for row in net_table("igmp6") if (row[0], row[2]) == wanted)
    number = None
    for row in net_table("igmp")[1:]:
        if len(row[0]) < 8:  # an interface's line, which its groups follow
            number = int(row[0])
        elif number == interface.number and from_hex(row[0]) == packed:
            return int(row[1])
    return 0


class Discards(NamedTuple):
    """Packets that reached this host and no socket, whatever their interface and address."""

    reverse_path: int
    vanished: int
    """Neither delivered nor counted under any cause, which is how a firewall's drops show."""
    vanished_multicast: int
    closed_port: int
    closed_port_multicast: int


def read_counters() -> Counter[str]:
    """Under the names that `nstat` gives them."""
    counters = Counter({name: int(count) for name, count in net_table("snmp6")})
    rows = net_table("snmp") + net_table("netstat")
    for (layer, *names), (_, *counts) in zip(rows[::2], rows[1::2], strict=False):
        for name, count in zip(names, counts, strict=False):
            counters[layer.rstrip(":") + name] = int(count)
    return counters


def discards_since(before: Counter[str], family: socket.AddressFamily) -> Discards:
    rise = read_counters() - before
    ipv4 = family == socket.AF_INET
    ip, udp = ("Ip", "Udp") if ipv4 else ("Ip6", "Udp6")
    reverse_path = rise["TcpExtIPReversePathFilter"] if ipv4 else 0
    fates = ("InDelivers", "InHdrErrors", "InAddrErrors", "InUnknownProtos", "InDiscards")
    explained = sum(rise[ip + fate] for fate in fates) + reverse_path
    explained += rise[ip + "ReasmReqds"] - rise[ip + "ReasmOKs"]
    explained += rise["IpForwDatagrams" if ipv4 else "Ip6OutForwDatagrams"]
    explained += rise["IpExtInNoRoutes" if ipv4 else "Ip6InNoRoutes"]
    vanished = max(0, rise[ip + "InReceives"] - explained)
    multicast = rise["IpExtInMcastPkts" if ipv4 else "Ip6InMcastPkts"]
    ignored = rise[udp + "IgnoredMulti"]
    taken = rise[udp + "InDatagrams"] + rise[udp + "InErrors"] + ignored
    return Discards(
        reverse_path=reverse_path,
        vanished=vanished,
        vanished_multicast=min(vanished, max(0, multicast - taken)),
        closed_port=rise[udp + "NoPorts"],
        closed_port_multicast=min(ignored, multicast),  # the counter takes in broadcasts too
    )


class LinkFlag(IntFlag):
    ENABLED = 0x1
    POINT_TO_POINT = 0x10
    MULTICAST = 0x1000


def link_flags(interface: Interface) -> LinkFlag:
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        reply = fcntl.ioctl(probe, _GET_FLAGS, os.fsencode(interface.name).ljust(40, b"\0"))
        return LinkFlag(struct.unpack_from("H", reply, 16)[0])
    return LinkFlag(0)
