"""Tells when two spellings name one port or one file."""

import os
from pathlib import Path

from harqd.settings.streams import Address, UdpEndpoint


def same_port(one: object, other: object) -> bool:
    """Whether both are addresses that two sockets could not bind at once."""
    if not (isinstance(one, Address) and isinstance(other, Address)) or one.port != other.port:
        return False
    hosts = {"127.0.0.1" if host == "localhost" else host for host in (one.host, other.host)}
    ipv4_only = not any(":" in host for host in hosts)
    return len(hosts) == 1 or "::" in hosts or ("0.0.0.0" in hosts and ipv4_only)


def same_destination(one: UdpEndpoint, other: object) -> bool:
    """Whether one listener would get what is sent to both."""
    return (
        isinstance(other, UdpEndpoint)
        and one.interface == other.interface
        and same_port(one.address, other.address)
    )


def same_file(one: object, other: object) -> bool:
    """Whether both are paths to one file that keeps what is written to it."""
    if not (isinstance(one, Path) and isinstance(other, Path)):
        return False
    return os.path.realpath(one) == os.path.realpath(other) != os.devnull
