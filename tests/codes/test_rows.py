from ctypes import c_uint32

import pytest

from harqd.codes.field import GF256
from harqd.codes.rows import Row


def test_a_mask_is_little_endian():
    row = Row.mask(11, [0, 2, 9])
    assert row.data == b"\x05\x02"
    assert list(row.coefficients()) == [1, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0]


def test_the_first_mds_row_is_the_xor_of_the_block():
    assert Row.mds(255, 0).coefficients() == b"\1" * 255


@pytest.mark.parametrize("index", [1, 77, 254])
def test_an_mds_coefficient_is_y_over_index_plus_y(index):
    coefficients = Row.mds(255 - index, index).coefficients()
    for y, coefficient in zip(range(255, index, -1), coefficients, strict=True):
        assert GF256.multiply(coefficient, index ^ y) == y


@pytest.mark.parametrize("seed", [0, 1, 0xFFFF])
def test_seeded_coefficients_follow_the_wire_definition(seed):
    def coefficient(source):
        x = c_uint32((seed * 256 + source + 1) * 0x9E3779B1)
        x.value ^= x.value >> 15
        x.value *= 0x85EBCA6B
        x.value ^= x.value >> 13
        return 1 + (x.value >> 8) % 255

    assert list(Row.seeded(255, seed).coefficients()) == [coefficient(j) for j in range(255)]


@pytest.mark.parametrize(
    "row",
    [
        Row.mask(20, [1, 8, 9, 19]),
        Row.mds(20, 3),
        Row.seeded(20, 5),
        Row.explicit(bytes(range(20))),
    ],
)
@pytest.mark.parametrize("span", [1, 8, 9, 20, 30])
def test_shortening_keeps_the_first_coefficients(row, span):
    assert row.shortened(span).coefficients() == row.coefficients()[:span]
