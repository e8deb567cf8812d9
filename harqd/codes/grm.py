"""The Reed-Muller codes (2, 2, 4) and (14, 2, 16), shortened and ordered for a stream.

Sources fill the plane one horizontal line after another (see `reed_muller`). Line y takes y + 1
parity to complete, and these depend on nothing above it, so they can leave as soon as its sources
have. Given the lines below, they repair any y + 1 losses on the line while the block is still open.

The full code has more parity than sources, so a plan sends only some. Up to half of those are
dealt round the lines in turn: every line gets some, and the first lines are completed first. The
rest go at the block's end, and are the points that depend on the most sources. A point with few
would leave most losses untouched.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from random import Random

from harqd.codes.base import BlockCode
from harqd.codes.field import GF256
from harqd.codes.reed_muller import ReedMuller
from harqd.codes.rows import Row

SMALL_CODE_SOURCES = 6
LARGE_CODE_SOURCES = 120


@cache
def _code(q: int) -> ReedMuller:
    return ReedMuller(GF256, q, q - 2)


def code_for(k: int) -> ReedMuller:
    return _code(4 if k <= SMALL_CODE_SOURCES else 16)


@lru_cache(maxsize=32)
def _rankings(k: int) -> tuple[dict[int, bytes], list[int]]:
    """The non-empty parity by point, densest first; and the points that can leave early."""
    code = code_for(k)
    shortened = {point: code.coefficients[point][:k] for point in code.parity_points}
    # In a short block neighbouring points depend on each other, so equally dense ones are mixed.
    mixed = Random(k).sample(list(shortened), len(shortened))
    densest = sorted(mixed, key=lambda point: shortened[point].count(0))
    parity = {point: shortened[point] for point in densest if any(shortened[point])}

    last_line = code.source_points[k - 1] // code.q
    below_last_line = (point for point in parity if point // code.q < last_line)
    dealt = sorted(below_last_line, key=lambda point: (-(point % code.q), point))
    return parity, dealt


def _row(coefficients: bytes) -> Row:
    if max(coefficients) > 1:
        return Row.explicit(coefficients)
    return Row.mask(len(coefficients), (source for source, c in enumerate(coefficients) if c))


def rows(k: int, expected_parity: int) -> Iterator[Row]:
    parity, dealt = _rankings(k)
    early = dealt[: expected_parity // 2]
    points = early + [point for point in parity if point not in early]

    proactive = (parity[point].rstrip(b"\0") for point in points[:expected_parity])
    yield from map(_row, sorted(proactive, key=len))
    yield from (_row(parity[point]) for point in points[expected_parity:])


GRM = BlockCode(
    "grm", rows, max_sources=LARGE_CODE_SOURCES, row_bytes=LARGE_CODE_SOURCES, progressive=True
)
