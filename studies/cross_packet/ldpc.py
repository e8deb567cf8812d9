"""Random systematic LDPC codes with three checks on each bit, and their decoder."""

import ctypes
import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

LANES = 16
"""Words decoded at once, as in belief_propagation.c."""
CHECKS_PER_BIT = 3
ITERATIONS = 50
MAX_PRIOR = 30.0
"""A larger log-likelihood ratio could overflow the decoder's floats."""


@cache
def _decoder() -> ctypes.CDLL:
    source = Path(__file__).with_name("belief_propagation.c")
    with TemporaryDirectory() as directory:
        library = Path(directory, "belief_propagation.so")
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


def _random_checks(n: int, count: int, rng: np.random.Generator) -> list[list[int]]:
    """Checks of near-equal size, each as its bits."""
    sockets = rng.permutation(np.arange(n * CHECKS_PER_BIT) % count)
    by_bit = sockets.reshape(n, CHECKS_PER_BIT)
    while (repeats := np.flatnonzero(by_bit == np.roll(by_bit, 1, axis=1))).size:
        for repeat, other in zip(repeats, rng.integers(sockets.size, size=n), strict=False):
            sockets[[repeat, other]] = sockets[[other, repeat]]
    checks: list[list[int]] = [[] for _ in range(count)]
    for socket, check in enumerate(sockets.tolist()):
        checks[check].append(socket // CHECKS_PER_BIT)
    return checks


def _determined_bits(checks: list[list[int]]) -> set[int]:
    """Bits that the checks fix once all the others are given: the pivots of an elimination."""
    pivots: dict[int, int] = {}
    for check in checks:
        row = sum(1 << bit for bit in check)
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return {length - 1 for length in pivots}


class Ldpc:
    """A code of length n whose first k bits are free to carry the message."""

    def __init__(self, n: int, k: int, rng: np.random.Generator) -> None:
        checks = _random_checks(n, n - k, rng)
        parity = _determined_bits(checks)
        position = np.argsort(sorted(range(n), key=parity.__contains__))
        self.n, self.k = n, k
        self.starts = np.cumsum([0, *map(len, checks)], dtype=np.int32)
        self.bits = position[np.concatenate(checks)].astype(np.int32)

    def decode(self, prior: Floats) -> Floats:
        """The message's log-likelihood ratios, from those of n bits by `LANES` words."""
        odds = np.exp(np.clip(prior, -MAX_PRIOR, MAX_PRIOR), dtype=np.float32, order="C")
        if odds.shape != (self.n, LANES):
            raise ValueError(f"expected {self.n} bits by {LANES} words, not {odds.shape}")
        posterior = np.empty_like(odds)
        graph = self.n, self.n - self.k, self.starts.ctypes, self.bits.ctypes
        if _decoder().propagate(*graph, ITERATIONS, odds.ctypes, posterior.ctypes):
            raise MemoryError
        message: Floats = np.log(posterior[: self.k])
        return message
