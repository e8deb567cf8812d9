"""The row of a parity symbol: its coefficient for each source, in one of the wire's four forms."""

from collections.abc import Iterable
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from harqd.codes.field import GF256

MAX_SOURCES = 255
"""The most sources that one row can cover."""

_DIGIT_TO_BIT = bytes.maketrans(b"01", b"\0\1")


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
        return cls.from_bits(span, sum(1 << source for source in set(sources)))

    @classmethod
    def from_bits(cls, span: int, bits: int) -> "Row":
        """The XOR of the sources whose bits are set."""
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
            return Row.from_bits(span, bits & ((1 << span) - 1))
        if self.kind is RowKind.EXPLICIT:
            return Row.explicit(self.data[:span])
        return self._replace(span=span)

    def weight(self) -> tuple[int, int]:
        """How many coefficients are 1, and how many are not 0. In dense rows 1 is taken as rare."""
        if self.kind is RowKind.MASK:
            ones = int.from_bytes(self.data, "little").bit_count()
            return ones, ones
        if self.kind is RowKind.EXPLICIT:
            return self.data.count(1), self.span - self.data.count(0)
        return self.span * (self == Row.mds(self.span, 0)), self.span

    def coefficients(self) -> bytes:
        """One element of GF(2^8) for each source in the span, as the wire defines them."""
        if self.kind is RowKind.MASK:
            digits = format(int.from_bytes(self.data, "little"), f"0{self.span}b")
            return digits.encode()[::-1][: self.span].translate(_DIGIT_TO_BIT)
        if self.kind is RowKind.MDS:
            return _cauchy_row(self.data[0])[: self.span]
        if self.kind is RowKind.SEEDED:
            return _seeded_row(int.from_bytes(self.data, "big"))[: self.span]
        return self.data


@cache
def _cauchy_row(index: int) -> bytes:
    return bytes(GF256.multiply(y, GF256.inverse(index ^ y)) for y in range(255, index, -1))


@lru_cache(maxsize=512)
def _seeded_row(seed: int) -> bytes:
    coefficients = bytearray()
    for source in range(MAX_SOURCES):
        x = (seed * 256 + source + 1) * 0x9E3779B1 & 0xFFFFFFFF
        x = (x ^ x >> 15) * 0x85EBCA6B & 0xFFFFFFFF
        x ^= x >> 13
        coefficients.append(1 + (x >> 8) % 255)
    return bytes(coefficients)
