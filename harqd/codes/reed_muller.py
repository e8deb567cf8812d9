"""The systematic generalised Reed-Muller code (r, 2, q), over any field that holds GF(q).

A codeword is a polynomial in two variables, of total degree at most r, evaluated at the q * q
points of the plane over GF(q). Along any line it is a Reed-Solomon word, so r + 1 points of a line
give the rest. For r = q - 2 that is one check: the q symbols of a line XOR to zero.

Number the field's elements e_0, e_1, ... and call (e_x, e_y) point y * q + x. The triangle
x + y <= r carries the sources. With N_a(t) = (t - e_0) ... (t - e_(a-1)), the polynomials
N_a(X) N_b(Y) for a + b <= r span the code, and each is zero wherever x < a or y < b. On the
triangle they form a triangular matrix, so back-substitution makes the code systematic. It follows
that a point depends only on sources at or below its own height y.
"""

from itertools import accumulate

from harqd.codes.field import Field


class ReedMuller:
    def __init__(self, field: Field, q: int, r: int) -> None:
        self.field, self.q, self.r = field, q, r
        self.n = q * q
        self._elements = field.subfield(q)

        self.source_points = [y * q + x for y in range(r + 1) for x in range(r + 1 - y)]
        self.k = len(self.source_points)
        self.parity_points = sorted(set(range(self.n)) - set(self.source_points))

        generator = b"".join(self._unit_codewords())
        self.coefficients = [generator[point :: self.n] for point in range(self.n)]
        """For each point, the coefficient of each source in its symbol."""

    def lines(self) -> list[list[int]]:
        """The q * (q + 1) lines of the plane, each as its points."""
        q, elements = self.q, self._elements
        height = {element: y for y, element in enumerate(elements)}
        sloped = [
            [height[self.field.multiply(slope, e) ^ offset] * q + x for x, e in enumerate(elements)]
            for slope in elements
            for offset in elements
        ]
        return sloped + [list(range(x, self.n, q)) for x in range(q)]

    def _unit_codewords(self) -> list[bytes]:
        """For each source, the codeword in which it is 1 and the other sources are 0."""
        field, elements = self.field, self._elements
        values_at = [
            accumulate([e ^ root for root in elements[: self.r]], field.multiply, initial=1)
            for e in elements
        ]
        newton = [bytes(values) for values in zip(*values_at, strict=True)]

        units: dict[int, bytes] = {}
        for point in reversed(self.source_points):
            b, a = divmod(point, self.q)
            word = b"".join(field.scale(newton[a], factor) for factor in newton[b])
            for later, unit in units.items():
                if word[later]:
                    word = field.add_scaled(word, unit, word[later])
            units[point] = field.scale(word, field.inverse(word[point]))
        return [units[point] for point in self.source_points]
