"""Measurements that need no emulated network. Each has a namespace of its own."""

import filecmp
import json
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.namespaces import inside, new_namespace
from benchmarks.processes import HARQD, BenchmarkError, Child, output_of
from benchmarks.testbed.contenders import GROUP, INPUT, INPUT_PORT, PORT

_COMMON = ("--group", f"{GROUP}:{PORT}", "--interface", "lo", "--log-format", "json")
_SEND, _RECV = (*HARQD, "send", *_COMMON), (*HARQD, "recv", *_COMMON)
_TRANSFER_TIMEOUT = 120
_PACKETS_BEFORE_IDLING = 100
_SECONDS_TO_FALL_IDLE = 2


class Transfer(NamedTuple):
    bits_per_second: float
    packet_bytes: int


@contextmanager
def _private_loopback() -> Iterator[None]:
    with new_namespace() as namespace, inside(namespace):
        yield


def transfer(source: Path, output: Path) -> Transfer:
    """Timed from the sender's socket opening to the receiver's exit."""
    send = (*_SEND, "--input", source, "--max-rate", "none", "--wait-for", 1)
    with _private_loopback(), Child((*_RECV, "--output", output, "--drop", "1%")) as receiver:
        receiver.wait_for_line("listening")
        with Child(send) as sender:
            sender.wait_for_line("sending")
            start = time.monotonic()
            receiver.finish(_TRANSFER_TIMEOUT)
            seconds = time.monotonic() - start
            sender.finish(_TRANSFER_TIMEOUT)
            summary = json.loads(sender.wait_for_line('"packets"'))
    if output.is_file() and not filecmp.cmp(source, output, shallow=False):
        raise BenchmarkError("the file that arrived is not the one that was sent")
    size = source.stat().st_size
    return Transfer(8 * size / seconds, round(size / summary["packets"]))


def iperf3_bits_per_second(packet_bytes: int, seconds: int) -> float:
    """What arrives, which may be less than is sent."""
    server = ("iperf3", "--server", "--one-off", "--bind", "127.0.0.1", "--forceflush")
    client = ("iperf3", "--client", "127.0.0.1", "--udp", "--bitrate", 0, "--json")
    with _private_loopback(), Child(server) as child:
        child.wait_for_line("listening")
        results = json.loads(output_of(*client, "--length", packet_bytes, "--time", seconds))
    sent = results["end"]["sum"]
    return float(sent["bits_per_second"] * (1 - sent["lost_percent"] / 100))


def idle_core_shares(seconds: float) -> dict[str, float]:
    """Of a sender and a receiver that know each other, after their stream has paused."""
    with (
        _private_loopback(),
        Child((*_RECV, "--output", "/dev/null")) as receiver,
        Child((*_SEND, "--input", INPUT)) as sender,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as source,
    ):
        receiver.wait_for_line("listening")
        sender.wait_for_line("sending")
        for _ in range(_PACKETS_BEFORE_IDLING):
            source.sendto(bytes(1000), ("127.0.0.1", INPUT_PORT))
            time.sleep(0.002)
        time.sleep(_SECONDS_TO_FALL_IDLE)
        ends = {"send": sender, "recv": receiver}
        before = {end: child.cpu_seconds() for end, child in ends.items()}
        time.sleep(seconds)
        return {end: (child.cpu_seconds() - before[end]) / seconds for end, child in ends.items()}


def seconds_until_listening() -> float:
    with _private_loopback(), Child((*_RECV, "--output", "/dev/null")) as receiver:
        start = time.monotonic()
        receiver.wait_for_line("listening")
        return time.monotonic() - start


def seconds_to_import_trio() -> float:
    with Child((sys.executable, "-P", "-c", "import trio")) as python:
        start = time.monotonic()
        python.finish(timeout=20)
        return time.monotonic() - start
