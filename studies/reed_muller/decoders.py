"""Erasure decoders. Each is given the symbols received, by point, and returns all that it knows.

A symbol is a packet of field elements, one to a byte, held as an integer so that XOR adds two.
"""

from collections.abc import Mapping, Sequence

from harqd.codes.field import Field
from studies.elimination import solve

SYMBOL_BYTES = 64

Symbols = dict[int, int]


class LineDecoder:
    """Local decoding for r = q - 2, where a line XORs to zero. It knows nothing of the field."""

    def __init__(self, lines: Sequence[Sequence[int]]) -> None:
        self._lines = [frozenset(line) for line in lines]
        self._lines_through: dict[int, list[int]] = {}
        for index, line in enumerate(lines):
            for point in line:
                self._lines_through.setdefault(point, []).append(index)

    def exhaustive(self, received: Mapping[int, int]) -> Symbols:
        """Algorithm 1, going round again only if some line recovered a symbol."""
        known = dict(received)
        before = -1
        while len(known) > before:
            before = len(known)
            for line in self._lines:
                _complete(line, known)
        return known

    def progressive(self, received: Mapping[int, int]) -> Symbols:
        """Section V: as each symbol arrives or is recovered, look only at the lines through it."""
        known: Symbols = {}
        gaps = [len(line) for line in self._lines]
        for arrival, symbol in received.items():
            if arrival in known:
                continue
            known[arrival] = symbol
            wants_python = [arrival]
            while wants_python:
                for index in self._lines_through[wants_python.pop()]:
                    gaps[index] -= 1
                    if gaps[index] == 1:
                        wants_python += _complete(self._lines[index], known)
        return known


def _complete(line: frozenset[int], known: Symbols) -> frozenset[int]:
    """Fill the line's gap if it has just one, and return the points filled."""
    gaps = line.difference(known)
    if len(gaps) != 1:
        return frozenset()
    total = 0
    for point in line - gaps:
        total ^= known[point]
    known[min(gaps)] = total
    return gaps


class LinearCode:
    """A systematic code, from each point's coefficients for the sources."""

    def __init__(
        self, field: Field, coefficients: Sequence[bytes], source_points: Sequence[int]
    ) -> None:
        self.field, self.source_points = field, source_points
        self.n = len(coefficients)
        self._coefficients = coefficients
        self._checks = [
            {point: 1} | {source: c for source, c in zip(source_points, row, strict=True) if c}
            for point, row in enumerate(coefficients)
            if point not in source_points
        ]

    def encode(self, sources: Sequence[int]) -> list[int]:
        symbols = dict(enumerate(sources))
        return [self._combine(dict(enumerate(row)), symbols) for row in self._coefficients]

    def eliminate(self, received: Mapping[int, int]) -> Symbols:
        """Section III: Gaussian elimination on the parity checks, which is maximum likelihood."""
        lost = [point for point in range(self.n) if point not in received]
        equations = (
            bytes(check.get(point, 0) for point in lost)
            + self._combine(check, received).to_bytes(SYMBOL_BYTES)
            for check in self._checks
        )
        solved = solve(equations, len(lost), self.field)
        return {**received, **{lost[i]: int.from_bytes(symbol) for i, symbol in solved.items()}}

    def _combine(self, factors: Mapping[int, int], symbols: Mapping[int, int]) -> int:
        total = 0
        for point in factors.keys() & symbols.keys():
            scaled = self.field.scale(symbols[point].to_bytes(SYMBOL_BYTES), factors[point])
            total ^= int.from_bytes(scaled)
        return total
