"""The row of a parity symbol: its coefficient for each source, in one of the wire's four forms."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

MAX_SOURCES = 255
"""The most sources that one row can cover."""


class RowKind(IntEnum):
    MASK = 0
    MDS = 1
    SEEDED = 2
    EXPLICIT = 3


class Row(NamedTuple):
    """Coefficients for `span` consecutive sources. In a block they begin with its first source."""

    kind: RowKind
    span: int
    data: bytes

    @classmethod
    def mask(cls, span: int, sources: Iterable[int]) -> "Row":
        """The XOR of `sources`."""
        bits = sum(1 << source for source in set(sources))
        return cls(RowKind.MASK, span, bits.to_bytes((span + 7) // 8, "little"))

    @classmethod
    def mds(cls, span: int, index: int) -> "Row":
        """A row of the Cauchy matrix; `span + index` is at most 255, and row 0 is all ones."""
        return cls(RowKind.MDS, span, bytes([index]))

    @classmethod
    def seeded(cls, span: int, seed: int) -> "Row":
        """Pseudo-random coefficients, none of them 0."""
        return cls(RowKind.SEEDED, span, (seed & 0xFFFF).to_bytes(2, "big"))

    @classmethod
    def explicit(cls, coefficients: bytes) -> "Row":
        return cls(RowKind.EXPLICIT, len(coefficients), coefficients)

    def shortened(self, span: int) -> "Row":
        """This row for a block that ended after `span` sources: the rest count as zeros."""
        if span >= self.span:
            return self
        if self.kind is RowKind.MASK:
            bits = int.from_bytes(self.data, "little")
            return Row.mask(span, (source for source in range(span) if bits >> source & 1))
        if self.kind is RowKind.EXPLICIT:
            return Row.explicit(self.data[:span])
        return self._replace(span=span)
