"""The expected figures were computed from the paper's definitions, independently of harqd."""

import pytest

from harqd.codes import polar
from studies.polar import group, residual

PARITY_SOURCES = {
    (8, 4): [[0, 1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
    (8, 6): [[0, 1, 2, 3, 4, 5], [0, 2, 3]],
    (16, 8): [
        [0, 1, 2, 3, 4, 5, 6, 7],
        [0, 2, 3, 4, 7],
        [0, 1, 3, 4, 6],
        [0, 1, 2, 4, 5],
        [0, 1, 2, 3, 5, 6, 7],
        [0, 3, 4],
        [0, 2, 4],
        [0, 1, 4],
    ],
    (16, 10): [
        [0, 1, 2, 3, 4, 5, 6, 7, 8, 9],
        [0, 2, 3, 4, 7, 9],
        [0, 1, 3, 4, 6, 8],
        [0, 1, 2, 4, 5, 8, 9],
        [0, 1, 2, 3, 5, 6, 7],
        [0, 3, 4],
    ],
    (16, 12): [
        [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11],
        [0, 2, 3, 4, 7, 9, 10],
        [0, 1, 3, 4, 6, 8, 10],
        [0, 1, 2, 4, 5, 8, 9],
    ],
}

LOSSES = (0.01, 0.05, 0.1)
RESIDUAL_LOSS = {
    (8, 4): [1.530011637e-06, 0.0002061277734, 0.001790335],
    (8, 6): [0.0002513769351, 0.006365239023, 0.02543059],
    (16, 8): [2.765945832e-07, 4.881784318e-05, 0.0005525813062],
    (16, 10): [1.683627639e-06, 0.0002557943666, 0.002535313688],
    (16, 12): [8.002168701e-05, 0.00261601138, 0.01405499598],
}

PATTERNS_REPAIRED = {
    (8, 4): [[4, 4, 4, 4], [0, 3, 5, 6], [0, 0, 2, 4], [0, 0, 0, 1]],
    (8, 6): [[6, 6], [0, 9]],
    (16, 8): [
        [8, 8, 8, 8, 8, 8, 8, 8],
        [0, 15, 23, 27, 28, 28, 28, 28],
        [0, 0, 28, 50, 56, 56, 56, 56],
        [0, 0, 0, 44, 63, 67, 69, 70],
        [0, 0, 0, 0, 28, 44, 52, 56],
        [0, 0, 0, 0, 0, 12, 22, 28],
        [0, 0, 0, 0, 0, 0, 4, 8],
        [0, 0, 0, 0, 0, 0, 0, 1],
    ],
    (16, 10): [
        [10, 10, 10, 10, 10, 10],
        [0, 24, 36, 42, 45, 45],
        [0, 0, 54, 96, 120, 120],
        [0, 0, 0, 103, 194, 201],
        [0, 0, 0, 0, 156, 198],
        [0, 0, 0, 0, 0, 81],
    ],
    (16, 12): [[12, 12, 12, 12], [0, 35, 53, 62], [0, 0, 102, 180], [0, 0, 0, 257]],
}


def test_channel_order():
    order = [channel + 1 for channel in polar.channel_order(16)]
    assert order == [16, 15, 14, 12, 8, 13, 11, 10, 7, 6, 4, 9, 5, 3, 2, 1]


@pytest.mark.parametrize(("n", "k"), PARITY_SOURCES)
def test_parity_sources(n, k):
    rows = [row.coefficients() for row in polar.rows(k, n - k)]
    assert [[source for source in range(k) if row[source]] for row in rows] == PARITY_SOURCES[n, k]


@pytest.mark.parametrize(("n", "k"), PATTERNS_REPAIRED)
def test_patterns_repaired_after_each_parity(n, k):
    repaired = group.patterns_repaired(k, residual.masks(polar.POLAR, k, n - k))
    assert list(repaired.values()) == PATTERNS_REPAIRED[n, k]


@pytest.mark.parametrize(("n", "k"), RESIDUAL_LOSS)
def test_residual_loss(n, k):
    rows = residual.masks(polar.POLAR, k, n - k)
    losses = [residual.exact(k, rows, loss) for loss in LOSSES]
    assert losses == pytest.approx(RESIDUAL_LOSS[n, k], rel=1e-8)


@pytest.mark.parametrize(
    ("k", "parity", "n"), [(1, 0, 2), (8, 0, 16), (10, 6, 16), (10, 7, 32), (255, 40, 256)]
)
def test_the_length_is_the_first_power_of_two_with_room(k, parity, n):
    assert polar.code_length(k, parity) == n


def test_the_first_parity_is_the_xor_of_the_block():
    for k in range(1, 256):
        assert next(polar.rows(k, k // 4)).coefficients() == b"\1" * k
