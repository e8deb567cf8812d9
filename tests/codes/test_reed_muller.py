from functools import reduce
from itertools import combinations
from operator import xor

import pytest

from harqd.codes import grm
from harqd.codes.field import GF256, Field
from harqd.codes.reed_muller import ReedMuller
from studies.elimination import reduce_rows

GF8 = Field(0b1011)


@pytest.mark.parametrize(("field", "q", "k"), [(GF256, 4, 6), (GF8, 8, 28), (GF256, 16, 120)])
def test_the_code_is_systematic_and_every_line_xors_to_zero(field, q, k):
    code = ReedMuller(field, q, q - 2)
    identity = [bytes(row == column for column in range(k)) for row in range(k)]
    assert [code.coefficients[point] for point in code.source_points] == identity
    assert len({frozenset(line) for line in code.lines()}) == q * (q + 1)
    for line in code.lines():
        assert reduce(xor, (int.from_bytes(code.coefficients[point]) for point in line)) == 0


@pytest.mark.parametrize("r", [1, 3, 5])
def test_a_line_has_dimension_r_plus_1(r):
    code = ReedMuller(GF8, 8, r)
    for line in code.lines():
        assert len(reduce_rows((code.coefficients[p] for p in line), code.k, GF8)) == r + 1


def test_the_small_code_survives_any_seven_losses():
    code = grm.code_for(6)
    assert all(len(reduce_rows(kept, 6)) == 6 for kept in combinations(code.coefficients, 9))


@pytest.mark.parametrize("k", [1, 6, 7, 70, 120])
@pytest.mark.parametrize("expected_parity", [0, 5, 45])
def test_the_reservoir_is_the_shortened_codes_parity(k, expected_parity):
    code = grm.code_for(k)
    parity = [code.coefficients[point][:k] for point in code.parity_points]
    sent = [row.coefficients().ljust(k, b"\0") for row in grm.rows(k, expected_parity)]
    assert sorted(sent) == sorted(filter(any, parity))
