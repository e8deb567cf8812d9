"""A systematic random binary code: each parity holds each source with a chance of one half."""

from collections.abc import Iterator
from random import Random

from harqd.codes.base import BlockCode
from harqd.codes.rows import Row

ROWS = 512


def rows(k: int, expected_parity: int) -> Iterator[Row]:
    # Seeded by k alone, so that the sender draws the very rows that the planner judged.
    random = Random(k)
    return (Row.from_bits(k, random.randrange(1, 1 << k)) for _ in range(ROWS))


FOUNTAIN = BlockCode("fountain", rows, binary=True)
