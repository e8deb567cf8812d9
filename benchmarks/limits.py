"""How fast harqd can go, and what it costs at rest and to start."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import loopback
from benchmarks.options import Options
from benchmarks.report import Row, Table

NEEDS_ROOT = True
TABLES = {
    "file": Table(
        "A file across loopback",
        "harqd has `--max-rate none` and repairs `--drop 1%`; its time includes finding the\n"
        "receiver and ending the transfer. iperf3 sends UDP with the same payload, unprotected.",
        {
            "program": "{program}",
            "file MiB": "{mebibytes}",
            "payload B": "{packet_bytes}",
            "delivered Mb/s": "{mbps:.0f}",
            "/ iperf3": "{over_iperf3:.2f}",
        },
    ),
    "idle": Table(
        "Idle",
        "A sender and a receiver whose stream has paused.",
        {"command": "harqd {end}", "share of a core": "{share:.3%}"},
    ),
    "start": Table(
        "Start-up",
        "The quickest of several starts.",
        {"until": "{until}", "ms": "{ms:.0f}", "/ import trio": "{over_trio:.2f}"},
    ),
}


def packages(options: Options) -> list[str]:
    return ["iproute2", "iperf3"]


def measure(options: Options) -> Iterator[Row]:
    seconds = 1 if options.quick else 5
    yield from _file(64 if options.quick else 1024, seconds)
    for end, share in loopback.idle_core_shares(2 * seconds).items():
        yield {"table": "idle", "end": end, "share": share}
    yield from _start(2 if options.quick else 7)


def _file(mebibytes: int, iperf3_seconds: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="harqd-benchmark-") as directory:
        source = Path(directory, "source")
        _write_random(source, mebibytes)
        transfers = {
            "harqd to /dev/null": loopback.transfer(source, Path("/dev/null")),
            "harqd to a file": loopback.transfer(source, Path(directory, "copy")),
        }
    packet_bytes = transfers["harqd to a file"].packet_bytes
    iperf3 = loopback.iperf3_bits_per_second(packet_bytes, iperf3_seconds)

    def row(program: str, rate: float) -> Row:
        figures = {"packet_bytes": packet_bytes, "mbps": rate / 1e6, "over_iperf3": rate / iperf3}
        return {"table": "file", "program": program, **figures}

    for program, transfer in transfers.items():
        yield row(program, transfer.bits_per_second) | {"mebibytes": mebibytes}
    yield row("iperf3", iperf3)


def _write_random(path: Path, mebibytes: int) -> None:
    with path.open("wb") as file:
        for _ in range(mebibytes):
            file.write(os.urandom(1 << 20))
        file.flush()
        os.fsync(file.fileno())  # or its write-back would compete with the transfer


def _start(tries: int) -> Iterator[Row]:
    pairs = [
        (loopback.seconds_until_listening(), loopback.seconds_to_import_trio())
        for _ in range(tries)
    ]
    listening, trio = map(min, zip(*pairs, strict=True))
    times = {"`harqd recv` is listening": listening, '`python -c "import trio"` exits': trio}
    for until, seconds in times.items():
        yield {"table": "start", "until": until, "ms": 1e3 * seconds, "over_trio": seconds / trio}
