"""Gaussian elimination on erasure equations."""

from collections.abc import Iterable, Sequence

from harqd.codes.field import GF256, Field


def reduce_rows(rows: Iterable[bytes], unknowns: int, field: Field = GF256) -> dict[int, bytes]:
    """Reduced row echelon form, by pivot column. Bytes after the first `unknowns` ride along."""
    pivots: dict[int, bytes] = {}
    for row in rows:
        if len(pivots) == unknowns:
            break
        for column, pivot in pivots.items():
            if row[column]:
                row = field.add_scaled(row, pivot, row[column])
        leading = len(row) - len(row.lstrip(b"\0"))
        if leading >= unknowns:
            continue
        row = field.scale(row, field.inverse(row[leading]))
        for column, pivot in pivots.items():
            if pivot[leading]:
                pivots[column] = field.add_scaled(pivot, row, pivot[leading])
        pivots[leading] = row
    return pivots


def solve(rows: Iterable[bytes], unknowns: int, field: Field = GF256) -> dict[int, bytes]:
    """The right-hand side of each unknown that the rows determine."""
    return {
        column: row[unknowns:]
        for column, row in reduce_rows(rows, unknowns, field).items()
        if row.count(0, 0, unknowns) == unknowns - 1
    }


def unrepaired(parity: Iterable[bytes], lost: Sequence[int]) -> list[int]:
    """The `lost` sources that these rows of GF(2^8) coefficients leave undetermined."""
    equations = (bytes(row[s] if s < len(row) else 0 for s in lost) for row in parity)
    solved = solve(equations, len(lost))
    return [source for column, source in enumerate(lost) if column not in solved]
