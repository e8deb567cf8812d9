"""What the loss model knows of a channel and of a code. The walk itself is in C.

For MDS a receiver's need is its losses beyond the parity, which is exact. Any other code is
described by its rows' sparsity, which depends on the code alone and is worked out once.
"""

import math
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from harqd.codes.base import BlockCode
from harqd.native.loss_model import GilbertChannel
from harqd.schedule.model.problem import Network, Traffic

MAX_PARITY = 500
_STRUCTURED, _EARLY_ROWS = 0.6, 1 / 3
"""Late, sparse rows all pass over the same few sets of sources, which chance alone would not."""
_UNLUCKY = 2.5
"""Standard deviations."""


def block_channel(
    traffic: Traffic, network: Network, k: int, parity: int, gap: float
) -> GilbertChannel:
    in_burst = 1 - 1 / traffic.input_burst
    between_sources = in_burst * network.memory(network.byte_time * traffic.size)
    between_sources += (1 - in_burst) * network.memory(traffic.spacing)
    depth = max(network.fade_loss, network.loss)
    return GilbertChannel(network.loss, depth, between_sources, network.memory(gap), k, parity)


def heavy_loss(traffic: Traffic, network: Network, k: int) -> float:
    """Losses in a block that is unlucky, but not so unlucky that timing may neglect it."""
    loss, depth, memory, *_ = block_channel(traffic, network, k, 0, 0.0)
    dispersion = min(1 - loss + 2 * (depth - loss) * memory / (1.0001 - memory), k)
    return min(k, k * loss + _UNLUCKY * math.sqrt(k * loss * dispersion) + 0.5) if loss else 0.0


class RowWork(NamedTuple):
    """Packet operations in one row."""

    xors: float
    multiplies: float


class RowProfile(NamedTuple):
    sparsity: tuple[float, ...] | None
    """For each row, the chance that it passes over a source that the rows before left open."""
    first: RowWork
    later: RowWork
    later_sparsity: float

    @classmethod
    def of_mds(cls, k: int) -> "RowProfile":
        return cls(None, RowWork(k, 0), RowWork(0, k), 0.0)


@lru_cache(maxsize=256)
def row_profile(code: BlockCode, k: int, expected_parity: int, rows: int) -> RowProfile:
    sparsity, work, covered = [], [], 0
    for row in islice(code.reservoir(k, expected_parity), rows):
        ones, terms = row.weight()
        work.append(RowWork(ones, terms - ones))
        zeros = 1 - terms / row.span
        if zeros > _STRUCTURED and len(work) > k * _EARLY_ROWS:
            zeros = math.sqrt(zeros)
        sparsity.append(max(zeros, (k - row.span) / max(k - covered, 1)))
        covered = row.span
    usual = slice(1, max(2, expected_parity))
    later = RowWork(*(sum(each) / len(each) for each in zip(*work[usual], strict=True)))
    later_sparsity = 0.0 if code.progressive else sum(sparsity[usual]) / len(sparsity[usual])
    return RowProfile(tuple(sparsity), work[0], later, later_sparsity)
