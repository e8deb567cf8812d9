"""The demo's cast: a real sender and real receivers, and a stream that is checked from outside."""

import random
import select
import time
from contextlib import ExitStack

from harqd.cli.demo.link import DEADLINE, LOOPBACK, Link, free_port, local_socket
from harqd.cli.demo.process import Process

RECEIVERS = 3
PACKET_BYTES = 1316

LEAST_PACKET_RATE = 50
"""With fewer packets, the account would say nothing about the target."""
MOST_PACKET_RATE = 500
"""An HD camera's 5 Mb/s."""
_LOAD_BUDGET = 0.6
"""Of one core, for all five processes. On a fuller core they make each other's packets late."""


def next_packet_rate(packet_rate: int, load: float) -> int:
    """What fits the budget if all the load is for packets. Some is fixed, so this errs low."""
    fitting = int(packet_rate * _LOAD_BUDGET / load) if load else MOST_PACKET_RATE
    return max(LEAST_PACKET_RATE, min(fitting, MOST_PACKET_RATE))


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

    def stream_for_a_second(self, packet_rate: int) -> float:
        """Returns the load: the share of one core that the cast and this process took."""
        began, spent = time.monotonic(), self._cpu_time()
        for tick in range(1, packet_rate + 1):
            packet = self.sent.to_bytes(4) + random.randbytes(PACKET_BYTES - 4)
            self._sent.append((time.monotonic(), packet))
            self._feed.sendto(packet, self._input)
            self._collect(began + tick / packet_rate)
        return self._cpu_time() - spent

    def finish(self) -> None:
        self._collect(time.monotonic() + 2 * DEADLINE)
        for process in self._processes:
            process.stop()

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
