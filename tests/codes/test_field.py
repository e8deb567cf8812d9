import pytest

from harqd.codes.field import GF256, Field


def shift_and_add(a, b, modulus=0x11D):
    product = 0
    for bit in reversed(range(8)):
        product <<= 1
        if product & 0x100:
            product ^= modulus
        if b >> bit & 1:
            product ^= a
    return product


def test_every_product_matches_long_multiplication():
    everything = bytes(range(256))
    for a in everything:
        assert GF256.scale(everything, a) == bytes(shift_and_add(a, b) for b in everything)


@pytest.mark.parametrize("field", [GF256, Field(0b1011)])
def test_every_element_but_zero_has_an_inverse(field):
    assert {field.multiply(a, field.inverse(a)) for a in range(1, field.size)} == {1}


@pytest.mark.parametrize("size", [2, 4, 16])
def test_a_subfield_is_closed(size):
    elements = set(GF256.subfield(size))
    assert len(elements) == size
    assert {a ^ b for a in elements for b in elements} == elements
    assert {GF256.multiply(a, b) for a in elements for b in elements} == elements


@pytest.mark.parametrize("size", [6, 8])
def test_other_sizes_are_no_subfields(size):
    with pytest.raises(ValueError, match="not a subfield"):
        GF256.subfield(size)
