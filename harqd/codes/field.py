"""Arithmetic in GF(2^m) for m up to 8, on single elements and on vectors held as bytes."""

from functools import cached_property


class Field:
    """Polynomials over GF(2) modulo a primitive `modulus`. Tables are built on first use."""

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus
        self.size = 1 << (modulus.bit_length() - 1)
        self._products: dict[int, bytes] = {}

    @cached_property
    def _powers(self) -> bytes:
        """x^0, x^1 and so on, twice round, so that a sum of two logarithms needs no reduction."""
        powers = bytearray()
        element = 1
        for _ in range(self.size - 1):
            powers.append(element)
            element <<= 1
            if element & self.size:
                element ^= self.modulus
        return bytes(powers * 2)

    @cached_property
    def _logarithms(self) -> dict[int, int]:
        return {self._powers[exponent]: exponent for exponent in range(self.size - 1)}

    def multiply(self, a: int, b: int) -> int:
        return self._powers[self._logarithms[a] + self._logarithms[b]] if a and b else 0

    def inverse(self, a: int) -> int:
        return self._powers[self.size - 1 - self._logarithms[a]]

    def scale(self, vector: bytes, factor: int) -> bytes:
        table = self._products.get(factor)
        if table is None:
            products = bytes(self.multiply(factor, element) for element in range(self.size))
            table = self._products[factor] = products.ljust(256, b"\0")
        return vector.translate(table)

    def add_scaled(self, vector: bytes, other: bytes, factor: int) -> bytes:
        """`vector + factor * other`, for two vectors of one length."""
        total = int.from_bytes(vector) ^ int.from_bytes(self.scale(other, factor))
        return total.to_bytes(len(vector))

    def subfield(self, size: int) -> list[int]:
        """The elements of GF(size), in ascending order."""
        step, remainder = divmod(self.size - 1, size - 1)
        if remainder or size & (size - 1):
            raise ValueError(f"GF({size}) is not a subfield of GF({self.size})")
        return [0, *sorted(self._powers[: self.size - 1 : step])]


GF256 = Field(0x11D)
