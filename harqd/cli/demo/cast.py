"""The demo's cast: a real sender and real receivers, and a stream that is checked from outside."""

import json
import os
import random
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from typing import Any

from harqd.cli.demo.isolation import die_with_parent
from harqd.errors import Failure

RECEIVERS = 3
DROP = 0.1
DEADLINE = 0.2
TARGET = 1e-3
PACKETS_A_SECOND = 500
PACKET_BYTES = 1316

_LOOPBACK = "127.0.0.1"
_PATIENCE = 60.0


class Process:
    def __init__(self, stack: ExitStack, *words: str) -> None:
        self._name = f"harqd {words[0]}"
        self._log = stack.enter_context(tempfile.TemporaryFile("a"))  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "harqd", *words, "--log-format", "json"],
            stdin=subprocess.DEVNULL,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for the demo, which then ends its children
            preexec_fn=die_with_parent,
        )
        stack.callback(self._child.wait)
        stack.callback(self._child.kill)

    def _lines(self) -> list[str]:
        return os.pread(self._log.fileno(), 1 << 20, 0).decode(errors="replace").split("\n")[:-1]

    def events(self, name: str) -> list[dict[str, Any]]:
        events = (json.loads(line) for line in self._lines() if line.startswith("{"))
        return [event for event in events if event["event"] == name]

    def check(self) -> None:
        if self._child.poll() is not None:
            raise self._failure("stopped")

    def _failure(self, what: str) -> Failure:
        return Failure(f"{self._name} {what}: {(self._lines() or ['it logged nothing'])[-1]}")

    def await_event(self, name: str, count: int = 1) -> None:
        give_up_at = time.monotonic() + _PATIENCE
        while len(self.events(name)) < count:
            self.check()
            if time.monotonic() > give_up_at:
                raise self._failure(f"never logged '{name}'")
            time.sleep(0.05)

    def stop(self) -> None:
        self._child.send_signal(signal.SIGTERM)

    def summary(self) -> dict[str, Any]:
        """Waits for the process to end."""
        try:
            self._child.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            raise self._failure("did not stop") from None
        if not (summaries := self.events("summary")):
            raise self._failure("gave no summary")
        return summaries[0]


class Viewer:
    """A receiver, and what has come out of it."""

    def __init__(self, stack: ExitStack, place: list[str]) -> None:
        self.socket = _local_socket(stack)
        self.delays: dict[int, float] = {}
        self.corrupt = 0
        output = f"udp://{_LOOPBACK}:{self.socket.getsockname()[1]}"
        self.process = Process(stack, "recv", *place, "--drop", f"{DROP}", "--output", output)

    @property
    def on_time(self) -> int:
        return sum(delay <= DEADLINE for delay in self.delays.values())


class Demo:
    def __init__(self, stack: ExitStack) -> None:
        # Drawn at random, since without a namespace two demos share `lo`.
        group = f"239.255.{random.randrange(1, 255)}.{random.randrange(1, 255)}:{_free_port()}"
        place = ["--group", group, "--interface", "lo"]
        self.viewers = [Viewer(stack, place) for _ in range(RECEIVERS)]
        self._feed = _local_socket(stack)
        self._input = (_LOOPBACK, _free_port())
        self._sent: list[tuple[float, bytes]] = []
        self.sender = Process(
            stack,
            *("send", *place, "--ttl", "0", "--input", "udp://{}:{}".format(*self._input)),
            *("--deadline", f"{DEADLINE}s", "--target-loss", f"{TARGET}"),
            *("--assume-loss", f"{DROP}"),
        )
        for viewer in self.viewers:
            viewer.process.await_event("following a sender")
        self.sender.await_event("receiver joined", RECEIVERS)

    @property
    def sent(self) -> int:
        return len(self._sent)

    def stream_for_a_second(self) -> None:
        began = time.monotonic()
        for tick in range(1, PACKETS_A_SECOND + 1):
            packet = self.sent.to_bytes(4) + random.randbytes(PACKET_BYTES - 4)
            self._sent.append((time.monotonic(), packet))
            self._feed.sendto(packet, self._input)
            self._collect(began + tick / PACKETS_A_SECOND)
        for process in (self.sender, *(viewer.process for viewer in self.viewers)):
            process.check()

    def finish(self) -> None:
        self._collect(time.monotonic() + 2 * DEADLINE)
        for process in (self.sender, *(viewer.process for viewer in self.viewers)):
            process.stop()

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


def _local_socket(stack: ExitStack) -> socket.socket:
    sock = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    sock.bind((_LOOPBACK, 0))
    return sock


def _free_port() -> int:
    with ExitStack() as stack:
        return int(_local_socket(stack).getsockname()[1])
