"""A sender's `--group` and `--to` addresses: where they point, and whether anyone answers."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from harqd.daemon.io.interfaces import Interface
from harqd.daemon.io.names import Name
from harqd.daemon.io.sockets import Place
from harqd.daemon.telemetry.logs import Logger
from harqd.native.core import MICROSECOND
from harqd.native.pump import clock, set_address
from harqd.settings.streams import SendSettings

if TYPE_CHECKING:
    from harqd.native._core import hq_destination, hq_send_ports

_NAME_PATIENCE = 1.0
"""A live stream starts without the names that take longer, if it has anywhere to go."""
_SILENCE = 3.0
"""Several reports have failed to come."""


@dataclass(slots=True)
class Destination:
    name: Name
    is_group: bool
    socket: int = 0
    """0, which is always a listener's place, for none."""
    told_unresolved: bool = False


class Destinations:
    """`on_answer` is called from another thread, and asks for an `update`."""

    def __init__(self, settings: SendSettings, log: Logger, on_answer: Callable[[], None]) -> None:
        self._settings = settings
        self._log = log
        self._shared: Sequence[tuple[Destination, hq_destination]] = ()
        self._attached_at = 0.0
        self._may_be_absent = not settings.has_silent_receivers
        self._answered = threading.Event()

        def note_answer() -> None:
            self._answered.set()
            on_answer()

        self._all = [
            Destination(Name(address, log, note_answer), address is settings.group)
            for address in ([settings.group, *settings.to] if settings.group else settings.to)
        ]

    def __iter__(self) -> Iterator[Destination]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    @property
    def group(self) -> Destination | None:
        return self._all[0] if self._settings.group else None

    @property
    def places(self) -> list[Place]:
        return [each.name.place for each in self if each.name.place]

    def await_names(self) -> None:
        """Raises `Failure` for a group that is no address, or if there is nowhere to send."""
        enough_at = clock() + _NAME_PATIENCE
        while True:
            self._answered.clear()
            for each in self:
                each.name.update()
            has_way = bool(self._settings.serve or self.places)
            awaited = [each for each in self if each.name.is_awaited]
            may_go_without = self._settings.deadline and has_way and self.group not in awaited
            if not awaited or (may_go_without and clock() >= enough_at):
                break
            self._answered.wait(max(0.0, enough_at - clock()) if may_go_without else None)
        for each in self:
            if each.name.failure and (each.is_group or not has_way):
                raise each.name.failure

    def update(self) -> list[Destination]:
        """Takes in the answers for names, and returns the destinations that have moved."""
        moved = [each for each in self if each.name.update()]
        failures = []
        for each in self:
            if each.name.failure and not each.name.place and not each.told_unresolved:
                each.told_unresolved = True
                failures.append(str(each.name.failure))
        if failures:
            self._log.warning("a name does not resolve; trying on", reason="; ".join(failures))
        return moved

    def look_up(self) -> None:
        for each in self:
            each.name.look_up()

    def attach(self, ports: "hq_send_ports") -> None:
        ports.destination_count = len(self)
        self._shared = list(zip(self, ports.destinations, strict=False))
        self._attached_at = clock()

    def publish(self, interface: Interface | None) -> None:
        """Tells the pump. Its errors so far were about the network as it was."""
        for each, shared in self._shared:
            shared.socket, shared.error = each.socket, 0
            if each.name.place:
                set_address(shared.address, each.name.place.on(interface).peer)

    def review(self, now: float, *, has_interface: bool) -> None:
        """Explains those that fail or are silent, and looks their names up again."""
        for each, shared in self._shared:
            if shared.error and has_interface:
                reason = os.strerror(shared.error)
                self._log.warning("cannot send", to=str(each.name.address), reason=reason)
            shared.error = 0
            if not each.is_group:
                silent = now - max(shared.heard_at * MICROSECOND, self._attached_at) > _SILENCE
                each.name.review(now, silent=silent or not each.name.place)
        if self._may_be_absent and now > self._attached_at + _SILENCE:
            self.name_the_absent()

    def name_the_absent(self) -> None:
        """Once only, and in one line, since the log holds back a warning that repeats."""
        absent = [
            str(each.name.address)
            for each, shared in self._shared
            if self._may_be_absent and not each.is_group and not shared.heard_at
            if each.name.place and not each.name.place.is_broadcast
        ]
        self._may_be_absent = False
        if absent:
            self._log.warning("no receiver has answered", to=",".join(absent))
