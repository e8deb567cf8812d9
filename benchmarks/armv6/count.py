"""Counts the instructions that an emulated ARM1176 runs, and models the time that they take."""

import re
import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.armv6 import pipeline
from harqd.settings.profile import REFERENCE_BYTES

COMPILER, EMULATOR = "arm-linux-gnueabi-gcc", "qemu-arm"
_HERE = Path(__file__).parent
_CSRC = _HERE.parents[1] / "csrc"
_FLAGS = "-std=gnu11 -O2 -fPIC -static -mcpu=arm1176jzf-s -mfpu=vfp -mfloat-abi=softfp"

_INPUTS = 32
"""Several times what the cache holds."""
ROW_COUNTS = (1, 2, 3, 4)
"""What one pass over the inputs serves. More rows take more such passes."""


class Cost(NamedTuple):
    """Of adding one input to one row."""

    instructions: float
    """A byte."""
    cycles: float
    """A byte, with all data in the cache."""
    seconds: float
    """A packet, with the inputs fetched from memory."""


def build(folder: Path) -> Path:
    sources = [_HERE / "combine.c", *(_CSRC / "fec/kernels").glob("*.c")]
    program = folder / "combine"
    subprocess.run([COMPILER, *_FLAGS.split(), f"-I{_CSRC}", *sources, "-o", program], check=True)
    return program


def cost(program: Path, operation: str, rows: int) -> Cost:
    """`operation` is `multiply` or `xor`."""
    idle, busy = (_run(program, operation, rows, _INPUTS, REFERENCE_BYTES, n) for n in (0, 1))
    in_a_row, in_any_row = (1, 1) if operation == "multiply" else (1 / 2, 1 - 2**-rows)
    octets = rows * in_a_row * _INPUTS * REFERENCE_BYTES
    instructions, cycles = ((b - a) / octets for a, b in zip(idle, busy, strict=True))
    misses = in_any_row * _INPUTS * REFERENCE_BYTES / pipeline.CACHE_LINE / octets
    with_misses = cycles + misses * pipeline.CYCLES_A_CACHE_MISS
    return Cost(instructions, cycles, REFERENCE_BYTES * with_misses / pipeline.CLOCK)


def profile_time(costs: Sequence[Cost]) -> float:
    """The mean over all the rows of one pass of each of `ROW_COUNTS`."""
    return fmean([each.seconds for each in costs], weights=ROW_COUNTS)


def _run(program: Path, *arguments: object) -> tuple[int, int]:
    """Instructions and cycles. qemu lists each straight run once, and logs every visit to it."""
    command = [EMULATOR, "-cpu", "arm1176", "-d", "in_asm,exec,nochain", program, *arguments]
    log = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stderr
    visits = Counter(int(start, 16) for start in re.findall(r"Trace .*?\[\w+/(\w+)/", log))
    runs = {
        int(listing.partition(":")[0], 16): re.findall(r": +\w+  (\S+) *(.*)", listing)
        for listing in re.findall(r"IN: .*\n((?:0x.*\n)+)", log)
    }
    return (
        sum(count * len(runs[start]) for start, count in visits.items()),
        sum(count * pipeline.cycles(runs[start]) for start, count in visits.items()),
    )
