"""Runs real processes for a long time, then floods them, and watches memory and descriptors."""

import argparse
import itertools
import os
import random
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from harqd.cli.demo.isolation import isolate

GROUP, INPUT = ("239.255.42.1", 5004), ("127.0.0.1", 5000)
RATE, SIZE = 20e6, 1316
VISIT = 3.0
ROWS = 10
FLOOD_SECONDS, FLOOD_BATCH = 10.0, 100
MIB = 1 << 20
MOST_GROWTH = 2 * MIB
MEMORY_CAP = 32 * MIB


class Usage(NamedTuple):
    memory: int
    descriptors: int


class Harqd:
    def __init__(self, stack: ExitStack, name: str, *flags: str) -> None:
        self.name = name
        self._log = stack.enter_context(tempfile.TemporaryFile("a+"))  # noqa: SIM115
        place = ("--group", "{}:{}".format(*GROUP), "--interface", "lo")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "harqd", *flags, *place],
            stdout=subprocess.DEVNULL,
            stderr=self._log,
        )
        stack.callback(self.process.wait)
        stack.callback(self.process.kill)

    def log(self) -> str:
        self._log.seek(0)
        return self._log.read()

    def usage(self) -> Usage:
        if self.process.poll() is not None:
            sys.exit(f"FAILED: {self.name} exited with {self.process.returncode}\n{self.log()}")
        folder = Path(f"/proc/{self.process.pid}")
        pages = int((folder / "statm").read_text().split()[1])
        # The least of several looks, since housekeeping opens a socket for a moment.
        counts = []
        for _ in range(3):
            counts.append(len(os.listdir(folder / "fd")))
            time.sleep(0.002)
        return Usage(pages * os.sysconf("SC_PAGE_SIZE"), min(counts))


class Load:
    """The input, and a receiver that leaves politely and abruptly by turns."""

    def __init__(self, stack: ExitStack) -> None:
        self.socket = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        loopback = socket.inet_aton("127.0.0.1")
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, loopback)
        self.visits = 0
        self._visit = stack.enter_context(ExitStack())
        self._visitor: Harqd | None = None
        self._goodbyes = itertools.cycle((signal.SIGTERM, signal.SIGKILL))
        self._change_at = 0.0

    def run(self, seconds: float) -> Iterator[None]:
        """Yields every few milliseconds."""
        began, sent, payload = time.monotonic(), 0, os.urandom(SIZE)
        while (now := time.monotonic()) < began + seconds:
            due = int((now - began) * RATE / 8 / SIZE)
            for _ in range(min(due - sent, 200)):
                self.socket.sendto(payload, INPUT)
            sent = due
            if now >= self._change_at:
                self._come_or_go(now)
            yield
            time.sleep(0.004)

    def _come_or_go(self, now: float) -> None:
        if self._visitor:
            self._visitor.process.send_signal(next(self._goodbyes))
            self._visitor, self._change_at = None, now + VISIT / 3
        else:
            self._visit.close()
            self._visitor = Harqd(self._visit, "visitor", "recv", "--drop", "8%")
            self.visits += 1
            self._change_at = now + VISIT


def show(label: str, cells: list[str]) -> None:
    print(f"{label:>8}", *(f"{cell:>20}" for cell in cells), flush=True)


def sample(label: str, watched: list[Harqd]) -> list[Usage]:
    row = [each.usage() for each in watched]
    show(label, [f"{usage.memory / MIB:.1f} MiB, {usage.descriptors} fds" for usage in row])
    return row


def flood(load: Load, sender_port: int) -> int:
    targets = (GROUP, ("127.0.0.1", sender_port))
    chance, count = random.Random(1), 0
    for _ in load.run(FLOOD_SECONDS):
        for target in targets * FLOOD_BATCH:
            load.socket.sendto(chance.randbytes(chance.randrange(1473)), target)
            count += 1
    return count


def faults(name: str, rows: list[Usage], flooded: Usage) -> Iterator[str]:
    # Pools and caches fill during the first third.
    settled = max(row.memory for row in rows[: ROWS // 3 + 1])
    if (growth := rows[-1].memory - settled) > MOST_GROWTH:
        yield f"{name} grew by {growth / MIB:.1f} MiB"
    if flooded.memory > rows[-1].memory + MEMORY_CAP:
        yield f"{name} passed its memory cap in the flood"
    if max(rows[-1].descriptors, flooded.descriptors) > rows[0].descriptors:
        yield f"{name} leaked descriptors"


def soak(stack: ExitStack, minutes: float) -> list[str]:
    sender = Harqd(stack, "sender", "send", "--input", "udp://{}:{}".format(*INPUT))
    receivers = [Harqd(stack, f"receiver {n}%", "recv", "--drop", f"{n}%") for n in (2, 5)]
    watched, load = [sender, *receivers], Load(stack)
    show("minutes", [each.name for each in watched])
    rows = []
    for row in range(1, ROWS + 1):
        for _ in load.run(60 * minutes / ROWS):
            pass
        rows.append(sample(f"{minutes * row / ROWS:.3g}", watched))
    followed = re.search(r"following a sender sender=\S+:(\d+)", receivers[0].log())
    if not followed:
        return ["the stream never arrived"]
    datagrams = flood(load, int(followed[1]))
    flooded = sample("flood", watched)
    print(f"\n{load.visits} receivers came and went; the flood was {datagrams:,} datagrams.")

    found: list[str] = []
    for column, each in reversed(list(enumerate(watched))):
        found += faults(each.name, [row[column] for row in rows], flooded[column])
        each.process.terminate()
        if status := each.process.wait(timeout=30):
            found.append(f"{each.name} exited with {status}")
        print(f"{each.name}:", *re.findall(r" summary (.*)", each.log()))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("minutes", nargs="?", type=float, default=30.0, help="default: 30")
    minutes = parser.parse_args().minutes
    if not 0.5 <= minutes <= 100_000:
        parser.error("give 0.5 to 100000 minutes")
    if not isolate():
        sys.exit("scripts/soak needs a network namespace, which this system refuses; try sudo")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            found = soak(stack, minutes)
    except KeyboardInterrupt:
        return 130
    print(f"FAILED: {'; '.join(found)}" if found else "Memory is flat and no descriptor leaked.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
