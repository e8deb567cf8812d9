"""The demo's cast: a real sender and real receivers, and a stream that is checked from outside."""

import bisect
import math
import random
import select
import time
from contextlib import ExitStack
from dataclasses import dataclass

from harqd.cli.demo.link import CLEARLY_MISSED, DEADLINE, LOOPBACK, Link, free_port, local_socket
from harqd.cli.demo.process import Process

RECEIVERS = 3
PACKET_BYTES = 1316

LEAST_PACKET_RATE = 50
"""With fewer packets, the account would say nothing about the target."""
MOST_PACKET_RATE = 500
"""An HD camera's 5 Mb/s."""
_LOAD_BUDGET = 0.6
"""Of one core, for all five processes. On a fuller core they make each other's packets late."""


@dataclass(frozen=True)
class Second:
    """How one second of the stream went."""

    packet_rate: int
    load: float
    """The share of one core that the cast and this process took."""
    missed: float
    """The worst receiver's share, of the packets that fell due."""

    def next_packet_rate(self) -> int:
        if self.missed > CLEARLY_MISSED:  # other programs may have the rest of the core
            rate = self.packet_rate // 2
        elif self.load:  # as if all the load were for packets; some is fixed, so this errs low
            rate = int(self.packet_rate * _LOAD_BUDGET / self.load)
        else:
            rate = MOST_PACKET_RATE
        return max(LEAST_PACKET_RATE, min(rate, MOST_PACKET_RATE))


class Viewer:
    """A receiver, and what has come out of it."""

    def __init__(self, stack: ExitStack, link: Link) -> None:
        self.socket = local_socket(stack)
        self.delays: dict[int, float] = {}
        self.corrupt = 0
        output = f"udp://{LOOPBACK}:{self.socket.getsockname()[1]}"
        self.process = Process(stack, *link.recv, "--output", output)

    @property
    def on_time(self) -> int:
        return sum(delay <= DEADLINE for delay in self.delays.values())

    def missed(self, numbers: range) -> int:
        return sum(self.delays.get(number, math.inf) > DEADLINE for number in numbers)


class Demo:
    def __init__(self, stack: ExitStack) -> None:
        link = Link()
        self.viewers = [Viewer(stack, link) for _ in range(RECEIVERS)]
        self._feed = local_socket(stack)
        self._input = (LOOPBACK, free_port())
        self._sent: list[tuple[float, bytes]] = []
        self.sender = Process(stack, *link.send, "--input", "udp://{}:{}".format(*self._input))
        self._processes = [self.sender, *(viewer.process for viewer in self.viewers)]
        for viewer in self.viewers:
            viewer.process.await_event("following a sender")
        self.sender.await_event("receiver joined", RECEIVERS)

    @property
    def sent(self) -> int:
        return len(self._sent)

    def stream_for_a_second(self, packet_rate: int) -> Second:
        began, spent, was_due = time.monotonic(), self._cpu_time(), self._due()
        for tick in range(1, packet_rate + 1):
            packet = self.sent.to_bytes(4) + random.randbytes(PACKET_BYTES - 4)
            self._sent.append((time.monotonic(), packet))
            self._feed.sendto(packet, self._input)
            self._collect(began + tick / packet_rate)
        fell_due = range(was_due, self._due())
        missed = max(viewer.missed(fell_due) for viewer in self.viewers)
        return Second(packet_rate, self._cpu_time() - spent, missed / max(len(fell_due), 1))

    def finish(self) -> None:
        self._collect(time.monotonic() + 2 * DEADLINE)
        for process in self._processes:
            process.stop()

    def _due(self) -> int:
        """How many packets are past their deadline."""
        return bisect.bisect(self._sent, time.monotonic() - DEADLINE, key=lambda sent: sent[0])

    def _cpu_time(self) -> float:
        return time.process_time() + sum(process.cpu_time() for process in self._processes)

    def _collect(self, until: float) -> None:
        viewers = {viewer.socket: viewer for viewer in self.viewers}
        while ready := select.select(viewers, [], [], max(until - time.monotonic(), 0))[0]:
            for sock in ready:
                self._take(viewers[sock], sock.recv(2 * PACKET_BYTES))

    def _take(self, viewer: Viewer, packet: bytes) -> None:
        number = int.from_bytes(packet[:4])
        if number >= self.sent or packet != self._sent[number][1] or number in viewer.delays:
            viewer.corrupt += 1
        else:
            viewer.delays[number] = time.monotonic() - self._sent[number][0]
