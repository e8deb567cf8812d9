"""Checks of the way that a stream takes into or out of this host."""

import errno
import socket
from collections.abc import Iterator

from harqd.daemon.diagnosis.findings import Finding, Severity, sudo
from harqd.daemon.diagnosis.kernel import LinkFlag, link_flags
from harqd.daemon.io import interfaces, sockets
from harqd.daemon.io.interfaces import Interface
from harqd.daemon.io.sockets import Place
from harqd.wire.layout import DEFAULT_MTU


def usable_interfaces() -> list[Interface]:
    return [each for each in interfaces.every() if each.up and not each.loopback]


def check_interface(wanted: str | None, place: Place) -> tuple[Interface | None, Finding]:
    """The interface that the daemon would choose for this address, and why."""
    chosen = interfaces.choose(wanted, place.host)
    routed = interfaces.routed_to(place.host)
    if chosen and (wanted or routed or place.is_multicast):
        why = "as named" if wanted else "by the routing table" if routed else "the only one"
        return chosen, Finding("interface", Severity.OK, f"{place} uses {chosen.name}, {why}")
    if wanted:
        return None, check_named_interface(wanted)
    message = f"no route leads to {place.host}; the interfaces are {interfaces.listing()}"
    candidates = [each.name for each in usable_interfaces()]
    if place.is_multicast and candidates:
        return None, Finding("route", Severity.FAULT, message, setting=("interface", candidates[0]))
    if len(candidates) == 1:
        add = sudo("ip", "route", "add", place.host, "dev", candidates[0])
        return None, Finding("route", Severity.FAULT, message, add)
    return None, Finding("route", Severity.FAULT, message, "ip -brief address")


def check_named_interface(name: str) -> Finding:
    interface = interfaces.find(name)
    if not interface:
        message = f"there is no interface {name}; there are {interfaces.listing()}"
        others = usable_interfaces()
        setting = ("interface", others[0].name) if others else None
        return Finding("interface", Severity.FAULT, message, setting=setting)
    if interface.up:
        return Finding("interface", Severity.OK, f"{name} is up")
    if LinkFlag.ENABLED in link_flags(interface):
        message = f"{name} has no carrier; plug in its cable, or connect it to its access point"
        return Finding("interface", Severity.FAULT, message)
    enable = sudo("ip", "link", "set", "dev", name, "up")
    return Finding("interface", Severity.FAULT, f"{name} is down", enable)


def check_multicast(group: Place, interface: Interface, *, named: bool) -> Iterator[Finding]:
    """Whether this interface is a likely one to carry a group."""
    flags, name = link_flags(interface), interface.name
    others = [each.name for each in usable_interfaces() if each.name != name]
    another = ("interface", others[0]) if others else None
    if interface.loopback:
        if group.family == socket.AF_INET6:
            message = f"Linux carries no IPv6 multicast on {name}; use an IPv4 group there"
            yield Finding("multicast", Severity.FAULT, message, setting=another)
    elif LinkFlag.POINT_TO_POINT in flags and not named:
        message = f"{name} is a tunnel, as a VPN makes, and has taken the route to the group"
        yield Finding("multicast", Severity.WARNING, message, setting=another)
    elif LinkFlag.MULTICAST not in flags:
        enable = sudo("ip", "link", "set", "dev", name, "multicast", "on")
        yield Finding("multicast", Severity.WARNING, f"multicast is turned off on {name}", enable)


def check_output(place: Place, wanted: str | None) -> Finding | None:
    """Only a fault is worth a line. Its interface is set in its URL, and not by the stream's."""
    interface, finding = check_interface(wanted, place)
    return None if interface else finding._replace(setting=None)


def check_way_back(sender: Place, interface: Interface | None) -> Finding | None:
    """A fault if reports to this sender have no route."""
    if interfaces.routed_to(sender.host):
        return None
    message = f"no route leads back to {sender.host}, so reports cannot reach it"
    add = sudo("ip", "route", "add", sender.host, "dev", interface.name) if interface else None
    return Finding("route", Severity.FAULT, message, add)


def check_ttl(ttl: int, interface: Interface) -> Finding:
    if ttl == 0 and not interface.loopback:
        message = "with a TTL of 0, multicast never leaves this host"
        return Finding("ttl", Severity.WARNING, message, setting=("ttl", "1"))
    routers = "no router" if ttl <= 1 else f"at most {ttl - 1} of the routers that forward it"
    return Finding("ttl", Severity.OK, f"with a TTL of {ttl}, multicast crosses {routers}")


def check_local_address(place: Place, setting: str) -> Finding | None:
    """A fault if this host cannot listen there, whatever the port."""
    try:
        with socket.socket(place.family, socket.SOCK_DGRAM) as trial:
            trial.bind(place._replace(port=0).sockaddr)
    except OSError as error:
        cause = "this host lacks that address" if error.errno == errno.EADDRNOTAVAIL else None
        message = f"cannot listen on {place}: {cause or error.strerror}"
        anywhere = sockets.anywhere(place.family, place.port)
        value = f"udp://{anywhere}" if setting == "input" else str(anywhere)
        return Finding("address", Severity.FAULT, message, setting=(setting, value))
    return None


def check_send_mtu(mtu: int | None, interface: Interface) -> Finding:
    has = f"{interface.name} has an MTU of {interface.mtu}"
    if mtu is None:
        return Finding("mtu", Severity.OK, f"{has}, and harqd follows the path")
    if mtu <= interface.mtu:
        return Finding("mtu", Severity.OK, f"{has}, which takes packets of {mtu}")
    message = f"{has}, too small for packets of {mtu}"
    return Finding("mtu", Severity.FAULT, message, setting=("mtu", "auto"))


def check_receive_mtu(interface: Interface) -> Finding:
    has = f"{interface.name} has an MTU of {interface.mtu}"
    if interface.mtu >= DEFAULT_MTU:
        return Finding("mtu", Severity.OK, has)
    message = f"{has}; a sender that does not find that out needs --mtu {interface.mtu}"
    return Finding("mtu", Severity.WARNING, message)
