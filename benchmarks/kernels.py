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
        "Times are µs a block, the best of many trials. Decoding repairs P lost sources and\n"
        "includes solving for them, which for ISA-L and zfec is inverting a K by K matrix. zfec\n"
        "is called from Python. *Speed* is of MDS encoding, so more is better. *Cost per byte* is\n"
        "the encoding time over K · P · size, against the same coder's in the first block.",
        {
            "block": "{k}+{p}, {size} B",
            "coder": "{coder}",
            "MDS encode": "{mds_encode_us:.2f}",
            "MDS decode": "{mds_decode_us:.2f}",
            "polar encode": "{polar_encode_us:.2f}",
            "speed / ISA-L": "{speed_over_isal:.2f}",
            "speed / zfec": "{speed_over_zfec:.2f}",
            "decode / encode": "{decode_over_encode:.2f}",
            "MDS / polar": "{mds_over_polar:.2f}",
            "cost per byte": "{cost_per_byte:.2f}",
        },
    )
}


class Block(NamedTuple):
    k: int
    p: int
    size: int


_BLOCKS = (Block(32, 8, 1344), Block(64, 8, 1344), Block(32, 8, 1316), Block(31, 7, 1344))
_ROUNDS = 2


def packages(options: Options) -> list[str]:
    return ["gcc", "libisal-dev"]


def measure(options: Options) -> Iterator[Row]:
    first_cost: dict[str, float] = {}
    for block in _BLOCKS[:1] if options.quick else _BLOCKS:
        times = _best_times(_commands(block), 1 if options.quick else _ROUNDS)
        for coder, figures in times.items():
            encode = figures["mds_encode_us"]
            cost = encode / (block.k * block.p * block.size)
            ratios = {
                "speed_over_isal": times["ISA-L"]["mds_encode_us"] / encode,
                "speed_over_zfec": times["zfec"]["mds_encode_us"] / encode,
                "decode_over_encode": figures["mds_decode_us"] / encode,
                "cost_per_byte": cost / first_cost.setdefault(coder, cost),
            }
            if "polar_encode_us" in figures:
                ratios["mds_over_polar"] = encode / figures["polar_encode_us"]
            yield {"table": "kernels", **block._asdict(), "coder": coder, **figures, **ratios}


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
