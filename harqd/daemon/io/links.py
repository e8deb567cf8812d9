"""A stream's place on the network, kept up as interfaces come and go."""

import socket

from harqd.daemon.io import interfaces, sockets
from harqd.daemon.io.interfaces import Interface
from harqd.daemon.telemetry.logs import Logger
from harqd.native.core import Peer
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.wire.layout import DEFAULT_MTU, Route
from harqd.wire.sizes import IPV4_HEADER, IPV6_HEADER

_SMALLEST_MTU = 576


class _Link:
    def __init__(self, wanted: str | None, log: Logger) -> None:
        self.interface: Interface | None = None
        self.socket: socket.socket | None = None
        self._wanted = wanted
        self._log = log
        self._last_used: str | None = None
        self.waiting = False

    @property
    def fd(self) -> int:
        return self.socket.fileno() if self.socket else -1

    def close(self) -> None:
        if self.socket:
            self.socket.close()
            self.socket = None

    def _choose(self, place: sockets.Place) -> Interface | None:
        return interfaces.choose(self._wanted, place.host, self._last_used)

    def _use(self, interface: Interface | None) -> None:
        self.interface, self.waiting = interface, False
        self._last_used = interface.name if interface else None

    def _wait(self, place: sockets.Place) -> None:
        self.interface = None
        if not self.waiting:
            self.waiting = True
            event = "waiting for the interface"
            if not self._wanted:
                event = "waiting for a route or an address; --interface names the way"
            named = {"interface": self._wanted} if self._wanted else {}
            self._log.warning(event, **named, address=str(place), there_are=interfaces.listing())


class SendLink(_Link):
    """The socket lasts as long as the stream, so that reports keep finding it."""

    def __init__(self, settings: SendSettings, log: Logger) -> None:
        super().__init__(settings.interface, log)
        self._settings = settings
        first, *rest = [settings.group, *settings.to] if settings.group else settings.to
        self._places = [sockets.resolve(first)]
        self._places += [sockets.resolve(address, self._places[0].family) for address in rest]
        self.socket = sockets.open_socket(self._places[0].family, settings.dscp)
        sockets.prepare_to_send(self.socket, settings.ttl)

    @property
    def destinations(self) -> list[Peer]:
        return [place.on(self.interface).peer for place in self._places]

    @property
    def route(self) -> Route:
        """By default no larger than Ethernet's, which every receiver can be expected to take."""
        ways = [self.interface, *(interfaces.routed_to(place.host) for place in self._places[1:])]
        narrowest = min([DEFAULT_MTU, *(way.mtu for way in ways if way)])
        header = IPV4_HEADER if self._places[0].family == socket.AF_INET else IPV6_HEADER
        return Route(self._settings.mtu or max(narrowest, _SMALLEST_MTU), header, len(self._places))

    def refresh(self) -> bool:
        """Returns whether the interface changed."""
        assert self.socket
        first = self._places[0]
        # One unicast host with no route must not hold up the others.
        leading = [first] if first.is_multicast else self._places
        interface = next(filter(None, map(self._choose, leading)), None)
        if interface and interface == self.interface:
            return False
        if not interface or (
            first.is_multicast and not sockets.send_multicast_by(self.socket, interface)
        ):
            self._wait(first)
            return False
        if self._wanted and not first.is_multicast:
            sockets.bind_to_device(self.socket, interface)
        self._use(interface)
        self._log.info("sending", to=",".join(map(str, self._places)), interface=interface.name)
        return True


class RecvLink(_Link):
    """A membership dies with its interface, so the socket is made anew with it."""

    def __init__(self, settings: RecvSettings, log: Logger) -> None:
        super().__init__(settings.interface, log)
        address = settings.group or settings.listen
        assert address
        self.place = sockets.resolve(address)
        self._dscp = settings.dscp

    def refresh(self) -> bool:
        """Returns whether the socket changed."""
        interface = None
        if self.place.is_multicast or self._wanted:
            interface = self._choose(self.place)
            if not interface:
                self._wait(self.place)
                return False
        same = (interface and interface.number) == (self.interface and self.interface.number)
        if self.socket and same:
            return False
        self.close()
        self.socket = sock = sockets.open_socket(self.place.family, self._dscp)
        if interface and self.place.is_multicast:
            ready = sockets.join(sock, self.place, interface)
        else:
            if interface:
                sockets.bind_to_device(sock, interface)
            ready = sockets.bind(sock, self.place.on(interface))
        if not ready:
            self.close()
            self._wait(self.place)
            return True
        self._use(interface)
        named = {"interface": interface.name} if interface else {}
        self._log.info("listening", address=str(self.place), **named)
        return True
