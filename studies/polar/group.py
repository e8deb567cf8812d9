"""How fast the parity repairs a group whose receivers each lost other sources (section VII-C)."""

from collections.abc import Sequence
from math import comb

import numpy as np

from studies.polar.residual import count_bits, still_lost


def patterns_repaired(k: int, rows: Sequence[int]) -> dict[int, list[int]]:
    """By number of lost sources, the patterns that are wholly repaired after each parity."""
    erased = np.arange(1 << k, dtype=np.uint64)
    losses = count_bits(erased)
    whole = [still_lost(k, rows[: sent + 1], erased) == 0 for sent in range(len(rows))]
    return {
        lost: [int(repaired[losses == lost].sum()) for repaired in whole]
        for lost in range(1, len(rows) + 1)
    }


def mds_patterns_repaired(k: int, parity: int) -> dict[int, list[int]]:
    counts = range(1, parity + 1)
    return {lost: [comb(k, lost) * (lost <= sent) for sent in counts] for lost in counts}


def share_repaired(k: int, patterns: dict[int, list[int]], loss: float) -> list[float]:
    """After each parity, of the receivers that lost something and that MDS repairs in the end."""
    chance = {lost: loss**lost * (1 - loss) ** (k - lost) for lost in patterns}
    everyone = sum(chance[lost] * comb(k, lost) for lost in patterns)
    return [
        sum(chance[lost] * counts[sent] for lost, counts in patterns.items()) / everyone
        for sent in range(len(patterns))
    ]
