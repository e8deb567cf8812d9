"""The share of sources still lost after decoding, under independent loss (section VII-A)."""

from collections.abc import Callable, Sequence
from itertools import count, islice
from math import comb

import numpy as np
from numpy.typing import NDArray

from harqd.codes.base import BlockCode

Words = NDArray[np.uint64]
"""One bit mask a receiver: bit i is source i, and bit k + j is parity j."""

RECEIVERS = 50_000


def masks(code: BlockCode, k: int, parity: int) -> list[int]:
    return [int.from_bytes(row.data, "little") for row in islice(code.rows(k, parity), parity)]


def _analytic(k: int, parity: int, loss: float, fails: Callable[[int], float]) -> float:
    # Summed over i, equations 1 and 3 leave e / n: any packet is as likely lost as any other.
    n = k + parity
    chances = (comb(n, e) * loss**e * (1 - loss) ** (n - e) for e in range(n + 1))
    return sum(chance * fails(e) * e / n for e, chance in enumerate(chances))


def mds(k: int, parity: int, loss: float) -> float:
    """Equations 1 to 3."""
    return _analytic(k, parity, loss, lambda erasures: erasures > parity)


def fountain_bound(k: int, parity: int, loss: float) -> float:
    """Equations 4 and 5."""
    return _analytic(k, parity, loss, lambda erasures: min(1, 2.0 ** (erasures - parity)))


def count_bits(words: Words) -> NDArray[np.int64]:
    bits = np.unpackbits(words.view(np.uint8)).reshape(len(words), 64)
    return np.asarray(bits.sum(axis=1, dtype=np.int64))


def still_lost(k: int, rows: Sequence[int], erased: Words) -> Words:
    """The sources that each receiver lacks after Gaussian elimination over GF(2)."""
    if k + len(rows) > 64:
        raise ValueError("a block must fit one 64-bit word")
    one = np.uint64(1)
    reduced: list[tuple[Words, Words]] = []
    for position, row in enumerate(rows, k):
        arrived = (erased >> np.uint64(position) & one) == 0
        equation = (erased & np.uint64(row)) * arrived
        for pivot, earlier in reduced:
            equation ^= earlier * (equation & pivot != 0)
        lowest = equation & (~equation + one)
        for _, earlier in reduced:
            earlier ^= equation * (earlier & lowest != 0)
        reduced.append((lowest, equation))

    lost = erased & np.uint64((1 << k) - 1)
    for pivot, equation in reduced:
        lost ^= pivot * (equation == pivot)
    return lost


def exact(k: int, rows: Sequence[int], loss: float) -> float:
    """Over every pattern of erasures, so for short blocks only."""
    n = k + len(rows)
    erased = np.arange(1 << n, dtype=np.uint64)
    erasures = count_bits(erased)
    chances = loss**erasures * (1 - loss) ** (n - erasures)
    return float(chances @ count_bits(still_lost(k, rows, erased))) / k


def simulated(
    k: int, rows: Sequence[int], loss: float, rng: np.random.Generator, receivers: int = RECEIVERS
) -> float:
    erased = np.zeros(receivers, np.uint64)
    for position in range(k + len(rows)):
        erased |= (rng.random(receivers) < loss) * np.uint64(1 << position)
    return float(count_bits(still_lost(k, rows, erased)).mean()) / k


def least_parity(residual: Callable[[int], float], target: float) -> int:
    return next(parity for parity in count(1) if residual(parity) <= target)
