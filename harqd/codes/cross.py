"""Cross-packet coding (Cocco and Floreano), carried over from fading channels to lost packets.

Each parity covers everything since the macro-block began. A source is thus in every parity sent
after it, and the earliest sources are repaired soonest and lost least often.

A parity sent before any loss is wasted, and the last sources have only the parity at the end. So
three fifths of the expected parity are spread evenly through the block, and the rest cover all of
it. With less spread the first sources gain next to nothing; with more, the mean loss climbs fast.
"""

from collections.abc import Iterator

from harqd.codes.base import BlockCode
from harqd.codes.mds import MAX_LENGTH
from harqd.codes.rows import Row


def rows(k: int, expected_parity: int) -> Iterator[Row]:
    available = MAX_LENGTH - k
    early = min(expected_parity, available) * 3 // 5
    for index in range(early):
        yield Row.mds(max(1, k * (index + 1) // (early + 1)), index)
    for index in range(early, available):
        yield Row.mds(k, index)


CROSS = BlockCode("cross", rows, max_sources=MAX_LENGTH - 1, row_bytes=2, progressive=True)
