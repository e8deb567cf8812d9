"""The systematic multicast polar code of Gil Pereira and Herfet (arXiv:2202.10060, section VI).

The polar generator of length n = 2^m has a one in row i and column j when every bit of j is also
set in i. Row i is a channel, and on an erasure link its Bhattacharyya parameter is exactly its
chance of erasure. The k best channels carry the sources, the best one source 0.

The generator is symmetric about its anti-diagonal, so the worse channel j is, the more rows column
j touches, and the more receivers a packet made from it can help. The parity packets are therefore
the columns of the unused channels, worst first, cut down to the sources' rows. The first is the XOR
of the whole block. Textbook systematic polar encoding gives another code.
"""

from collections.abc import Iterator
from functools import cache

from harqd.codes.base import BlockCode
from harqd.codes.rows import Row

MAX_LENGTH = 256
DESIGN_LOSS_ONE_IN = 20


@cache
def channel_order(n: int) -> tuple[int, ...]:
    """The n channels, counted from 0, from best to worst."""
    # Exact fractions over `whole`: floats cannot tell the best channels of a long code apart.
    erasures, whole = [1], DESIGN_LOSS_ONE_IN
    while len(erasures) < n:
        erasures = [split for z in erasures for split in (2 * z * whole - z * z, z * z)]
        whole *= whole
    return tuple(sorted(range(n), key=erasures.__getitem__))


def code_length(k: int, expected_parity: int) -> int:
    packets = k + max(expected_parity, 1)
    return min(1 << (packets - 1).bit_length(), MAX_LENGTH)


@cache
def _column(n: int, channel: int) -> int:
    """Bit i is the generator's entry for the i-th best channel, so every k takes a prefix."""
    return sum(1 << rank for rank, row in enumerate(channel_order(n)) if row & channel == channel)


def rows(k: int, expected_parity: int) -> Iterator[Row]:
    n = code_length(k, expected_parity)
    sources = (1 << k) - 1
    for channel in reversed(channel_order(n)[k:]):
        if bits := _column(n, channel) & sources:
            yield Row.from_bits(k, bits)


POLAR = BlockCode("polar", rows, binary=True)
