"""A receiving stream on real sockets."""

import math
import os
import socket

from harqd.daemon.diagnosis.silence import SilenceWarning
from harqd.daemon.io import sockets
from harqd.daemon.io.links import RecvLink
from harqd.daemon.io.outputs import Output, open_output
from harqd.daemon.stream.base import HOUSEKEEPING, LINK_RETRY, Stream, random_seed
from harqd.daemon.telemetry.drops import DropLogger
from harqd.daemon.telemetry.logs import Logger
from harqd.errors import EXIT_INCOMPLETE, Failure
from harqd.native.core import MICROSECOND, Drop, to_alarm
from harqd.native.port import Port, PortKind
from harqd.native.pump import RecvPump, clock
from harqd.protocol.receiver.receiver import Phase, Receiver
from harqd.schedule.model.costs import measure_profile
from harqd.settings.streams import RecvSettings
from harqd.settings.units import format_bytes, format_duration, format_share

_FINISHING_POLL = 0.01
_LAST_FLUSH = 1.0
"""Seconds that a stream which is not a whole transfer waits for its outputs as it ends."""


class RecvStream(Stream):
    """With `messages`, that local datagram socket is the only output.

    A transfer ends the stream. So does the end of a live input if the stream `ends_with_input`,
    unless it has a UDP output, which has no end to pass on.
    """

    def __init__(
        self,
        name: str | None,
        settings: RecvSettings,
        messages: socket.socket | None = None,
        *,
        ends_with_input: bool = True,
        log: Logger | None = None,
    ) -> None:
        super().__init__(name, settings, log)
        self.settings = settings
        self.began = clock()
        self.receiver = Receiver(
            settings,
            now=self.began,
            seed=random_seed(),
            multiply_time=measure_profile().multiply_time,
            aead=self._aead,
        )
        self._messages = messages
        self._ends_with_input = ends_with_input
        self._pump = RecvPump(self.receiver.rx)
        self._outputs: list[tuple[Output, Port]] = []
        self._drop_logger = DropLogger(self.receiver.rx.state.dropped, self.log)
        self._silence = SilenceWarning(settings, self.receiver.rx.state.dropped, self.log)
        self._gone_live = False
        self._listening_since = self.began

    def _open(self) -> None:
        self._link = RecvLink(self.settings, self.log)
        self._resources.callback(self._link.close)
        if self._messages:
            self._add(Output("the program", os.dup(self._messages.fileno()), PortKind.MESSAGES))
        else:
            for endpoint in self.settings.output:
                self._add(open_output(endpoint))
        self._pump.ports.wake = self._wake
        self._refresh_link()

    def _add(self, output: Output) -> None:
        self._resources.callback(output.close)
        self._outputs.append((output, self._pump.add_output(output.fd, output.kind, output.peer)))
        self._ends_with_input &= output.kind is not PortKind.UDP

    def _refresh_link(self) -> None:
        if not self._link.refresh():
            return
        self._pump.ports.network = self._link.fd
        granted = sockets.receive_buffer(self._link.socket) if self._link.socket else math.inf
        if granted < sockets.BUFFER_BYTES:
            self.log.info(
                "the socket buffer is capped; for fast streams raise the sysctl net.core.rmem_max",
                granted=format_bytes(granted),
            )

    def _run(self) -> None:
        receiver = self.receiver
        try:
            self._receive()
        finally:
            whole = receiver.phase is Phase.FINISHED and not receiver.failure
            receiver.leave(clock())
            self._send_reports()
            self._drop_logger.review()
        if not whole:
            self._flush(clock() + (math.inf if receiver.input_ended else _LAST_FLUSH))
        if receiver.failure:
            self.exit_status = EXIT_INCOMPLETE
            self.log.error("the transfer is incomplete", cause=receiver.failure)

    def _receive(self) -> None:
        receiver, housekeeping_at = self.receiver, 0.0
        ports = [port for _, port in self._outputs]
        while receiver.phase is not Phase.FINISHED and not self._stopping:
            now = self.alive_at = self._pump.run()
            receiver.advance(now)
            if receiver.outbox:
                self._send_reports()
            if receiver.events:
                self._log_events(receiver.events)
            if not self._gone_live and receiver.sender:
                receiver.outputs_pending = any(port.backlog for port in ports)
                self._watch_transfer(now)
            elif receiver.rx.state.ended and self._ends_with_input and receiver.input_ended:
                return
            if now >= housekeeping_at:
                self._refresh_link()
                housekeeping_at = now + (LINK_RETRY if self._link.waiting else HOUSEKEEPING)
                self._drop_logger.review()
                self._check_outputs()
                self._check_silence(now)
                self._gone_live &= receiver.live

    def _send_reports(self) -> None:
        for report, peer in self.receiver.outbox:
            if error := self._pump.reply(report, peer):
                self.log.warning("cannot send reports", reason=os.strerror(error), to=str(peer))
        self.receiver.outbox.clear()

    def _watch_transfer(self, now: float) -> None:
        receiver = self.receiver
        if receiver.live:
            self._gone_live = True
            for output, _ in self._outputs:
                output.go_live()
            return
        stored = receiver.phase is Phase.DELIVERED and self._finish(whole=not receiver.failure)
        self._check_outputs()
        if stored:
            receiver.confirm(now)
            self._send_reports()
        elif receiver.phase is Phase.DELIVERED:
            receiver.rx.policy.alarm = to_alarm(now + _FINISHING_POLL)

    def _finish(self, *, whole: bool) -> bool:
        done = [not port.backlog and output.finish(whole=whole) for output, port in self._outputs]
        return all(done)

    def _flush(self, until: float) -> None:
        """Hands on what has been delivered, and takes in nothing more."""
        self._pump.ports.draining = True
        while not self._finish(whole=False) and clock() < until and not self._aborting:
            until = min(until, clock() + _LAST_FLUSH) if self._stopping else until
            self.receiver.rx.policy.alarm = to_alarm(clock() + _FINISHING_POLL)
            self.alive_at = self._pump.run()

    def _check_outputs(self) -> None:
        for output, port in self._outputs:
            if not (error := output.error or port.error):
                continue
            cause = os.strerror(error)
            none_left = all(port.finished for _, port in self._outputs)
            if none_left or not self.receiver.live:
                raise Failure(f"cannot write {output.name}: {cause}")
            self.log.warning("cannot write an output", output=output.name, reason=cause)
            output.error = port.error = 0

    def _check_silence(self, now: float) -> None:
        link = self._link
        if link.waiting:
            self._listening_since = now
            self._silence.forget()
        heard_at = max(self.receiver.rx.state.heard_at * MICROSECOND, self._listening_since)
        self._silence.review(now - heard_at, link.place, link.interface)

    def progress(self) -> tuple[int, int | None] | None:
        if self.receiver.live or any(output.is_terminal for output, _ in self._outputs):
            return None
        return self.receiver.rx.state.delivered_bytes, None

    def summary(self) -> dict[str, object]:
        state = self.receiver.rx.state
        summary: dict[str, object] = {
            "received": format_bytes(state.delivered_bytes),
            "packets": state.delivered,
            "repaired": state.recovered,
            "lost": state.lost,
        }
        if state.link.datagrams:
            summary["network_loss"] = format_share(state.link.lost / state.link.datagrams)
        for reason in (Drop.SOCKET_OVERFLOW, Drop.OUTPUT_SLOW, Drop.OUTPUT_FAILED):
            if state.dropped[reason]:
                summary[reason.name.lower()] = state.dropped[reason]
        if self.receiver.live and state.delivered:
            missed = (state.lost + state.late) / (state.delivered + state.lost)
            delay = state.delay_sum * MICROSECOND / state.delivered
            summary |= {"late": state.late, "missed": format_share(missed)}
            summary["mean_delay"] = format_duration(delay)
        return summary
