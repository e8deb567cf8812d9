"""harqd's coding kernels beside ISA-L and zfec."""

import json
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from benchmarks.install import PROGRAMS, program, python_with_zfec
from benchmarks.options import Options
from benchmarks.processes import HARQD, Command, output_of
from benchmarks.report import Row, Table
from harqd.native.kernels import backends

NEEDS_ROOT = False
TABLES = {
    "kernels": Table(
        "Coding one block",
        "Times are µs for 32 sources and 8 parity of 1,344 bytes, the best of many trials.",
        {
            "coder": "{coder}",
            "MDS encode": "{mds_encode_us:.1f}",
            "speed / ISA-L": "{speed_over_isal:.2f}",
            "MDS decode": "{mds_decode_us:.1f}",
            "polar encode": "{polar_encode_us:.1f}",
        },
    )
}


class Block(NamedTuple):
    k: int
    p: int
    size: int


_BLOCK = Block(32, 8, 1344)
_ROUNDS = 4


def packages(options: Options) -> list[str]:
    return ["gcc", "libisal-dev"]


def measure(options: Options) -> Iterator[Row]:
    times = _best_times(_commands(_BLOCK), 1 if options.quick else _ROUNDS)
    for coder, figures in times.items():
        speed = times["ISA-L"]["mds_encode_us"] / figures["mds_encode_us"]
        yield {"table": "kernels", "coder": coder, **figures, "speed_over_isal": speed}


def _commands(block: Block) -> dict[str, Command]:
    bench = (*HARQD, "bench", "--json", "--block", block.k, "--parity", block.p)
    return {
        **{
            f"harqd {name}": (*bench, "--size", block.size, "--backend", name)
            for name in backends()
        },
        "ISA-L": (program("time_isal.c", "-lisal"), *block),
        "zfec": (python_with_zfec(), PROGRAMS / "time_zfec.py", *block),
    }


def _best_times(commands: Mapping[str, Command], rounds: int) -> dict[str, dict[str, float]]:
    """The coders take turns, so that a busy spell does not fall on one alone."""
    best: dict[str, dict[str, float]] = {coder: {} for coder in commands}
    for _ in range(rounds):
        for coder, command in commands.items():
            for name, value in json.loads(output_of(*command).splitlines()[-1]).items():
                if name.endswith("_us"):
                    best[coder][name] = min(value, best[coder].get(name, value))
    return best
