"""A sender's place on the network, kept up as interfaces, names and receivers come and go."""

import os
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from harqd.daemon.io import interfaces, sockets
from harqd.daemon.io.interfaces import Interface
from harqd.daemon.io.links import Link
from harqd.daemon.io.names import Name
from harqd.daemon.io.send_sockets import SendSockets
from harqd.daemon.io.sockets import Place
from harqd.daemon.telemetry.logs import Logger
from harqd.errors import Failure
from harqd.native.core import MICROSECOND, Peer
from harqd.native.pump import clock, listener_of, set_address
from harqd.settings.streams import SendSettings
from harqd.wire.layout import DEFAULT_MTU, SMALLEST_MTU, Route
from harqd.wire.sizes import IPV4_HEADER, IPV6_HEADER

if TYPE_CHECKING:
    from harqd.native._core import hq_send_ports

_NAME_PATIENCE = 1.0
"""A live stream starts without the names that take longer, if it has anywhere to go."""
_SILENCE = 3.0
"""Several reports have failed to come."""


@dataclass(slots=True)
class _Destination:
    name: Name
    is_group: bool
    socket: int = 0
    """0, which is always a listener's place, for none."""
    warned: bool = False


class SendLink(Link):
    """`on_change` is called from another thread, and asks for a `refresh`."""

    def __init__(self, settings: SendSettings, log: Logger, on_change: Callable[[], None]) -> None:
        super().__init__(settings.interface, log)
        self.ready = False
        """Whether there has been a way out."""
        self._settings = settings
        self._sockets = SendSockets(settings)
        self.table = self._sockets.table
        self._served = sockets.resolve(settings.serve) if settings.serve else None
        self._served_listeners: list[int] = []
        self._listeners: dict[socket.AddressFamily, int] = {}
        self._path_sockets: dict[int, int] = {}
        self._ports: hq_send_ports | None = None
        self._attached_at = 0.0
        self._serving = False
        self._announced: object = None
        self._answered = threading.Event()

        def on_answer() -> None:
            self._answered.set()
            on_change()

        self._destinations = [
            _Destination(Name(address, log, on_answer), address is settings.group)
            for address in ([settings.group, *settings.to] if settings.group else settings.to)
        ]
        self._await_names()

    def close(self) -> None:
        self._sockets.close()

    def _await_names(self) -> None:
        """Raises `Failure` if there is nowhere to send at all."""
        names = [destination.name for destination in self._destinations]
        enough_at = clock() + _NAME_PATIENCE
        while any(name.is_awaited for name in names):
            self._answered.wait(_NAME_PATIENCE / 4)
            self._answered.clear()
            for name in names:
                name.update()
            if self._settings.deadline and clock() > enough_at and (self._served or self._places):
                break
        for name in names:
            name.update()
        if not self._served and not self._places:
            raise next(name.failure for name in names if name.failure)

    @property
    def _places(self) -> list[Place]:
        return [each.name.place for each in self._destinations if each.name.place]

    @property
    def route(self) -> Route:
        """By default no larger than Ethernet's, which every receiver can be expected to take."""
        unicast = [place for place in self._places if not place.is_multicast]
        ways = [self.interface, *(interfaces.routed_to(place.host) for place in unicast)]
        narrowest = min([DEFAULT_MTU, *(way.mtu for way in ways if way)])
        families = {place.family for place in (*self._places, self._served) if place}
        header = IPV6_HEADER if socket.AF_INET6 in families else IPV4_HEADER
        mtu = self._settings.mtu or max(narrowest, SMALLEST_MTU)
        return Route(mtu, header, len(self._destinations))

    def attach(self, ports: "hq_send_ports") -> None:
        self._ports, self._attached_at = ports, clock()
        ports.destination_count = len(self._destinations)
        self._publish()

    def refresh(self) -> None:
        """Looks at the network, and at the answers for names."""
        for destination in self._destinations:
            self._update_name(destination)
        group = self._places[0] if self._settings.group else None
        # One unicast host with no route must not hold up the others.
        leading = [group] if group else self._places
        interface = next(filter(None, map(self._choose, leading)), None)
        if self._served and not leading and self._wanted:
            interface = self._choose(self._served)
        is_tied = bool(self._wanted and not group)
        if interface or not is_tied:
            self._sockets.refresh(interface if is_tied else None)
            self._open_served()
            self._open_destinations(interface)
        if group and interface and not self._aim_group(interface):
            interface = None
        if interface:
            self._use(interface)
            self._announce(interface)
        elif awaited := (leading[0] if leading else self._wanted and self._served):
            self._announced = None
            self._wait(awaited)
        self.ready |= bool(interface) or self._serving
        self._publish()

    def _update_name(self, destination: _Destination) -> None:
        name, had_failed = destination.name, destination.name.failure
        if name.update() and destination.socket:
            self._sockets.remove(destination.socket)  # the family may have changed too
            destination.socket = 0
        if name.failure and not name.place and not (had_failed and destination.warned):
            destination.warned = True
            self._log.warning("a name does not resolve; trying on", reason=str(name.failure))

    def _open_served(self) -> None:
        if not (served := self._served):
            return
        if not self._served_listeners:
            places = [served]
            if served.host == "::":
                places.append(sockets.anywhere(socket.AF_INET, served.port))
            for place in places:
                self._served_listeners.append(self._sockets.add_listener(place, is_served=True))
                if place.is_wildcard:
                    self._listeners[place.family] = self._served_listeners[-1]
        if not self._sockets[self._served_listeners[0]]:
            self._wait(served)
        elif not self._serving:
            self._serving = True
            self._log.info("serving", address=str(served))

    def _open_destinations(self, interface: Interface | None) -> None:
        for destination in self._destinations:
            place = destination.name.place
            if destination.socket or not place or (destination.is_group and not interface):
                continue
            if place.family not in self._listeners:
                anywhere = sockets.anywhere(place.family)
                self._listeners[place.family] = self._sockets.add_listener(
                    anywhere, is_served=False
                )
            destination.socket = self._sockets.add_beside(self._listeners[place.family])

    def _aim_group(self, interface: Interface) -> bool:
        sock = self._sockets[self._destinations[0].socket]
        return bool(sock and sockets.send_multicast_by(sock, interface))

    def _announce(self, interface: Interface) -> None:
        if self._places and self._announced != (interface, self._places):
            self._announced = interface, self._places
            self._log.info("sending", to=",".join(map(str, self._places)), interface=interface.name)

    def _publish(self) -> None:
        if not self._ports:
            return
        for index, destination in enumerate(self._destinations):
            shared = self._ports.destinations[index]
            shared.socket, shared.error = destination.socket, 0
            if place := destination.name.place:
                set_address(shared.address, place.on(self.interface).peer)

    def follow_paths(self, paths: dict[int, Peer]) -> None:
        """Gives each unicast path a socket, on the port that its receiver called."""
        assert self._ports
        shared = self._ports.path_sockets
        wanted = {path: listener_of(peer) for path, peer in paths.items() if path < len(shared)}
        for path, index in list(self._path_sockets.items()):
            if wanted.get(path) != self._sockets.listener_of(index):
                self._sockets.remove(self._path_sockets.pop(path))
                shared[path] = 0
        for path in wanted.keys() - self._path_sockets.keys():
            with suppress(Failure):  # short of descriptors, it uses the listener's
                shared[path] = self._path_sockets[path] = self._sockets.add_beside(wanted[path])

    def look_up_names(self) -> None:
        for destination in self._destinations:
            destination.name.look_up()

    def review(self, now: float) -> None:
        """Explains the destinations that fail or are silent, and looks their names up again."""
        assert self._ports
        for index, destination in enumerate(self._destinations):
            shared = self._ports.destinations[index]
            if shared.error and self.interface:
                to = str(destination.name.address)
                self._log.warning("cannot send", to=to, reason=os.strerror(shared.error))
            shared.error = 0
            if not destination.is_group:
                silent = now - max(shared.heard_at * MICROSECOND, self._attached_at) > _SILENCE
                destination.name.review(now, silent=silent or not destination.name.place)
                if silent and not shared.heard_at:
                    self._warn_of_absence(destination)

    def name_the_absent(self) -> None:
        """For a stream that ends before `review` would have."""
        assert self._ports
        for index, destination in enumerate(self._destinations):
            if not destination.is_group and not self._ports.destinations[index].heard_at:
                self._warn_of_absence(destination)

    def _warn_of_absence(self, destination: _Destination) -> None:
        place, warned, destination.warned = destination.name.place, destination.warned, True
        if place and not (warned or self._settings.has_silent_receivers or place.is_broadcast):
            self._log.warning("no receiver has answered", to=str(destination.name.address))
