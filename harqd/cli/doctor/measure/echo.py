"""The round trip to a host, measured outside harqd's protocol.

Any report would make us a member, whom `--wait-for` counts and a transfer waits for. So this pings,
or where that needs a privilege, times the refusal from a closed port as traceroute does.
"""

import errno
import socket
import statistics
import struct
import time
from contextlib import suppress
from typing import NamedTuple

from harqd.daemon.diagnosis.findings import Finding, Severity
from harqd.daemon.io import sockets
from harqd.daemon.io.sockets import Place
from harqd.settings.units import format_duration
from harqd.wire.sizes import IPV4_HEADER, IPV6_HEADER

_TRACEROUTE_PORT = 33434
_PROBES = 3
"""Linux refuses six datagrams at once, and then one a second."""
PATIENCE = 0.7
"""Longer than a round trip by a geostationary satellite."""
_ECHO_HEADER = struct.Struct("!BB6x")
"""As long as UDP's. The kernel fills in the rest."""


class _Family(NamedTuple):
    icmp: int
    echo_request: int
    header: int
    level: int
    path_mtu: int


_FAMILIES = {
    socket.AF_INET: _Family(socket.IPPROTO_ICMP, 8, IPV4_HEADER, socket.IPPROTO_IP, 14),
    socket.AF_INET6: _Family(socket.IPPROTO_ICMPV6, 128, IPV6_HEADER, socket.IPPROTO_IPV6, 24),
}


class TooLong(Exception):
    def __init__(self, path_mtu: int) -> None:
        self.path_mtu = path_mtu


def round_trip(host: Place) -> float | None:
    """None if it does not answer."""
    times = [seconds for _ in range(_PROBES) if (seconds := _probe(host, 0)) is not None]
    return statistics.median(times) if times else None


def describe(host: Place, rtt: float | None) -> Finding:
    if rtt is None:
        message = f"{host.host} does not answer: it is off, or a firewall drops probes"
        return Finding("round_trip", Severity.WARNING, message)
    return Finding("round_trip", Severity.OK, f"{host.host} answers in {format_duration(rtt)}")


def answers(host: Place, packet_bytes: int) -> bool:
    """Whether an IP packet of this size gets there. Raises `TooLong` if a router says why not."""
    return any(_probe(host, packet_bytes) is not None for _ in range(_PROBES))


def _probe(host: Place, packet_bytes: int) -> float | None:
    """Each has a socket of its own, so that a late answer is not taken for the next one's."""
    family = _FAMILIES[host.family]
    payload = bytes(max(0, packet_bytes - family.header))
    try:
        probe = socket.socket(host.family, socket.SOCK_DGRAM, family.icmp)
        payload = _ECHO_HEADER.pack(family.echo_request, 0) + payload
    except OSError:
        probe = socket.socket(host.family, socket.SOCK_DGRAM)
    with probe:
        sockets.prepare_to_send(probe, ttl=1)
        probe.settimeout(PATIENCE)
        began = time.monotonic()
        try:
            probe.connect(host._replace(port=_TRACEROUTE_PORT).sockaddr)
            with suppress(ConnectionRefusedError):
                probe.send(payload)
                probe.recv(1)
        except OSError as error:
            if error.errno != errno.EMSGSIZE:
                return None
            # Connecting again looks the route up again, with what the router has just said.
            probe.connect(host._replace(port=_TRACEROUTE_PORT).sockaddr)
            raise TooLong(probe.getsockopt(family.level, family.path_mtu)) from None
    return time.monotonic() - began
