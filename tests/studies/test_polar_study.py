import numpy as np
import pytest

from harqd.codes.polar import POLAR
from studies.polar import group, residual

# MDS and the fountain bound, by k and target, at 5% loss; computed independently of harqd.
LEAST_PARITY = {
    (10, 0.01): (2, 5),
    (20, 0.01): (3, 5),
    (30, 0.01): (4, 6),
    (40, 0.01): (4, 7),
    (50, 0.01): (5, 7),
    (10, 0.001): (3, 8),
    (20, 0.001): (5, 9),
    (30, 0.001): (6, 10),
    (40, 0.001): (7, 11),
    (50, 0.001): (8, 11),
}


@pytest.mark.parametrize(("k", "target"), LEAST_PARITY)
def test_least_parity_matches_the_reference(k, target):
    mds = residual.least_parity(lambda p: residual.mds(k, p, 0.05), target)
    fountain = residual.least_parity(lambda p: residual.fountain_bound(k, p, 0.05), target)
    assert (mds, fountain) == LEAST_PARITY[k, target]


def test_mds_residual_loss_matches_the_reference():
    assert residual.mds(10, 6, 0.05) == pytest.approx(2.6402836633302277e-06)


def test_simulated_receivers_agree_with_the_exact_sum():
    rows = residual.masks(POLAR, 12, 4)
    estimate = residual.simulated(12, rows, 0.1, np.random.default_rng(1))
    assert estimate == pytest.approx(residual.exact(12, rows, 0.1), rel=0.05)


def test_polar_repairs_as_many_as_mds_with_its_first_parity_and_then_fewer():
    polar_patterns = group.patterns_repaired(10, residual.masks(POLAR, 10, 6))
    polar = group.share_repaired(10, polar_patterns, 0.05)
    mds = group.share_repaired(10, group.mds_patterns_repaired(10, 6), 0.05)
    assert polar[0] == mds[0]
    assert all(ours < best for ours, best in zip(polar[1:], mds[1:], strict=True))
    assert mds[-1] == pytest.approx(1)
