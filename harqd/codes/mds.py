"""A systematic Cauchy code: any k of a block's packets rebuild it."""

from collections.abc import Iterator

from harqd.codes.base import BlockCode
from harqd.codes.rows import Row

MAX_LENGTH = 255


def rows(k: int, expected_parity: int) -> Iterator[Row]:
    return (Row.mds(k, index) for index in range(MAX_LENGTH - k))


MDS = BlockCode("mds", rows, max_sources=MAX_LENGTH - 1, row_bytes=2)
