"""A sending stream on real sockets."""

import errno
import os
import socket

from harqd.daemon.io.inputs import Input, open_input
from harqd.daemon.io.links import SendLink
from harqd.daemon.stream.base import HOUSEKEEPING, LINK_RETRY, Stream, random_seed
from harqd.daemon.telemetry.drops import DropLogger
from harqd.daemon.telemetry.logs import Logger
from harqd.errors import EXIT_INCOMPLETE, Failure
from harqd.native.core import Drop
from harqd.native.port import Port, PortKind
from harqd.native.pump import SendPorts, SendPump, clock
from harqd.protocol.sender.sender import Sender
from harqd.schedule.model.costs import resolve_profile
from harqd.settings.streams import SendSettings
from harqd.settings.units import format_bytes, format_duration, format_rate, format_share


class SendStream(Stream):
    """With `messages`, that local datagram socket is the input; see `PortKind.MESSAGES`."""

    def __init__(
        self,
        name: str | None,
        settings: SendSettings,
        messages: socket.socket | None = None,
        *,
        log: Logger | None = None,
    ) -> None:
        super().__init__(name, settings, log)
        self.settings = settings
        self.sender: Sender | None = None
        """None until there is an interface, whose MTU it needs."""
        self._messages = messages
        self._failure: str | None = None
        self._input_changed = False
        self._profile = resolve_profile(settings.profile)
        self._began = clock()

    def _open(self) -> None:
        if self._messages:
            self._input = Input("the program", os.dup(self._messages.fileno()), PortKind.MESSAGES)
        else:
            self._input = open_input(self.settings, self.log)
        self._resources.callback(self._input.close)
        self._typed = os.isatty(self._input.fd)
        self._link = SendLink(self.settings, self.log)
        self._resources.callback(self._link.close)

    def _run(self) -> None:
        while not self._link.refresh():
            self._pause(LINK_RETRY)
            if self._stopping:
                self.exit_status = 0 if self.settings.deadline else EXIT_INCOMPLETE
                return
        settings, route = self.settings, self._link.route
        self._began = clock()
        self.sender = sender = Sender(
            settings,
            self._profile,
            now=self._began,
            seed=random_seed(),
            route=route,
            aead=self._aead,
        )
        if settings.deadline is None:
            rate = format_rate(settings.max_rate) if settings.max_rate else "none"
            self.log.info("no deadline, so every byte will be delivered", max_rate=rate)
        if settings.wait_for:
            self.log.info("waiting for receivers", wanted=settings.wait_for)
        if self._typed:
            self.log.info("sending what you type; Ctrl-D ends it, and --input names another source")
        self._pump(sender)
        if sender.incomplete or (settings.deadline is None and not sender.finished):
            self.exit_status = EXIT_INCOMPLETE
            self.log.error("the transfer is incomplete", cause=self.shortfall)
        elif settings.deadline is None and not sender.feedback.completed:
            self.log.warning("no receiver confirmed the transfer; --wait-for waits for them")

    @property
    def shortfall(self) -> str:
        """Why a transfer is incomplete."""
        if self._input_changed:
            return f"{self._input.name} changed while it was being read"
        return "it was interrupted" if self._stopping else "a receiver did not get all of it"

    def _watch_input(self, port: Port) -> None:
        if self.settings.deadline is None:
            self._input_changed |= self._input.has_changed()
        if port.finished and not port.error and self._input.reopen():
            port.finished = False

    def _pump(self, sender: Sender) -> None:
        pump = SendPump(sender.tx)
        ports, drop_logger = pump.ports, DropLogger(sender.tx.state.dropped, self.log)
        ports.wake, ports.network = self._wake, self._link.fd
        ports.input.kind, ports.input.unit = self._input.kind, self.settings.unit or 0
        ports.input.waits = self.settings.deadline is None or self._input.size is not None
        pump.set_destinations(self._link.destinations)
        reading, stopped, housekeeping_at = True, False, 0.0
        while not sender.finished and not self._aborting:
            ports.input.fd = self._input.fd if sender.accepts_input else -1
            now = self.alive_at = pump.run()
            if reading and (ports.input.finished or now >= housekeeping_at):
                self._watch_input(ports.input)
            broken = self._failure or ports.input.error or self._input_changed
            if (self._stopping or broken) and not stopped:
                stopped = True
                sender.stop(now)
            elif reading and ports.input.finished:
                reading = False
                sender.end_input(now)
            else:
                sender.advance(now)
            if sender.events:
                self._log_events(sender.events)
            if now >= housekeeping_at:
                if self._link.refresh():
                    pump.set_destinations(self._link.destinations)
                    ports.network_error = 0
                housekeeping_at = now + (LINK_RETRY if self._link.waiting else HOUSEKEEPING)
                self._input.follow_network()
                drop_logger.review()
                self._explain_refusal(ports, sender)
        drop_logger.review()
        self._explain_refusal(ports, sender)
        if ports.input.error:
            raise Failure(f"cannot read {self._input.name}: {os.strerror(ports.input.error)}")
        if self._failure:
            raise Failure(self._failure)

    def _explain_refusal(self, ports: SendPorts, sender: Sender) -> None:
        error, ports.network_error = ports.network_error, 0
        if error == errno.EMSGSIZE:
            interface = self._link.interface
            remedy = f"--mtu {ports.path_mtu or (interface.mtu if interface else 1280)}"
            if self.settings.deadline is None:
                self._failure = f"datagrams are too long for the path; use {remedy}"
            else:
                self.log.warning("datagrams are too long for the path", would_fit=remedy)
        elif error not in (0, errno.EAGAIN, errno.ENOBUFS) and self._link.interface:
            total = sender.tx.state.dropped[Drop.SEND_FAILED]
            self.log.warning("cannot send", reason=os.strerror(error), total=total)

    def progress(self) -> tuple[int, int | None] | None:
        if not self.sender or self.settings.deadline is not None or self._typed:
            return None
        return self.sender.tx.state.source_bytes, self._input.size

    def summary(self) -> dict[str, object]:
        if not self.sender:
            return {"sent": format_bytes(0)}
        sender, state = self.sender, self.sender.tx.state
        summary: dict[str, object] = {
            "sent": format_bytes(state.source_bytes),
            "packets": state.sources,
            "parity": sender.parity.total(),
            "time": format_duration(clock() - self._began),
        }
        if state.source_bytes:
            summary["overhead"] = format_share(state.wire_bytes / state.source_bytes - 1)
        if dropped := state.offered - state.sources:
            summary["unsent"] = dropped
        if overflowed := self._input.overflowed:
            summary["socket_overflow"] = overflowed
        if self.settings.deadline is not None:
            return summary | {"receivers": len(sender.membership)}
        return summary | {
            "confirmed": sender.feedback.completed,
            "gave_up_on": len(sender.feedback.abandoned),
        }
