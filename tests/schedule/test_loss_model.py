"""The residual loss that `harqd plan` gives for FEC alone, against independent figures."""

import io
import json
import math
from contextlib import redirect_stdout
from itertools import combinations, islice
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harqd.cli.main import main
from harqd.codes.polar import POLAR

LOSSES = (0.01, 0.05, 0.1)
# By code, n and k: enumerated from the definitions in arXiv:2202.10060, without harqd.
REFERENCE = {
    ("mds", 8, 4): (3.41670e-09, 9.67891e-06, 2.72800e-04),
    ("mds", 8, 6): (2.03104e-05, 2.21903e-03, 1.49694e-02),
    ("mds", 16, 8): (6.04525e-15, 9.14787e-09, 3.36249e-06),
    ("mds", 16, 10): (4.63214e-11, 2.64028e-06, 2.24967e-04),
    ("mds", 16, 12): (1.24976e-07, 2.73363e-04, 5.55556e-03),
    ("polar", 8, 4): (1.53001e-06, 2.06128e-04, 1.79034e-03),
    ("polar", 8, 6): (2.51377e-04, 6.36524e-03, 2.54306e-02),
    ("polar", 16, 8): (2.76595e-07, 4.88178e-05, 5.52581e-04),
    ("polar", 16, 10): (1.68363e-06, 2.55794e-04, 2.53531e-03),
    ("polar", 16, 12): (8.00217e-05, 2.61601e-03, 1.40550e-02),
}


def planned_residual(code, k, parity, loss):
    flags = f"--no-feedback --code {code} --block {k} --parity {parity} --loss {loss}"
    with redirect_stdout(io.StringIO()) as output:
        assert main(["plan", "--json", "--profile", "pi-zero-w", *flags.split()]) == 0
    return json.loads(output.getvalue())["residual_loss"]


def polar_masks(k, parity):
    rows = [row.coefficients() for row in islice(POLAR.reservoir(k, parity), parity)]
    assert all(max(row) == 1 for row in rows)
    return [sum(bit << source for source, bit in enumerate(row)) for row in rows]


def unrepaired(masks, k, lost):
    """How many sources elimination over GF(2) leaves unknown. Parity is numbered from k."""
    unknown = sum(1 << packet for packet in lost if packet < k)
    basis = []
    for packet, mask in enumerate(masks, start=k):
        if packet not in lost:
            equation = mask & unknown
            for other in basis:
                equation = min(equation, equation ^ other)
            if equation:
                basis = [min(other, other ^ equation) for other in basis] + [equation]
    return unknown.bit_count() - sum(equation.bit_count() == 1 for equation in basis)


@pytest.mark.parametrize(("code", "n", "k"), REFERENCE)
def test_reference_blocks(code, n, k):
    planned = [planned_residual(code, k, n - k, loss) for loss in LOSSES]
    assert planned == pytest.approx(REFERENCE[code, n, k], rel=1e-3, abs=0)


@given(st.data(), st.integers(1, 254), st.sampled_from([0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.9]))
def test_any_mds_block_follows_the_formula(data, k, loss):
    parity = data.draw(st.integers(0, 255 - k))
    n = k + parity
    exact = sum(
        lost / n * math.comb(n, lost) * loss**lost * (1 - loss) ** (n - lost)
        for lost in range(parity + 1, n + 1)
    )
    assert planned_residual("mds", k, parity, loss) == pytest.approx(exact, rel=1e-3, abs=1e-18)


@pytest.mark.parametrize(
    ("k", "parity", "loss"),
    [(1, 1, 0.3), (3, 1, 0.01), (5, 2, 0.2), (6, 5, 0.02), (9, 3, 0.05), (13, 3, 0.001)],
)
def test_short_polar_blocks_are_exact(k, parity, loss):
    masks, n = polar_masks(k, parity), k + parity
    exact = sum(
        unrepaired(masks, k, lost) / k * loss**count * (1 - loss) ** (n - count)
        for count in range(n + 1)
        for lost in combinations(range(n), count)
    )
    assert planned_residual("polar", k, parity, loss) == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("k", "parity", "loss"), [(14, 4, 0.05), (24, 8, 0.04), (48, 16, 0.1), (100, 12, 0.04)]
)
def test_long_polar_blocks_are_within_a_fifth(k, parity, loss):
    masks, n, random, trials = polar_masks(k, parity), k + parity, Random(1), 1500
    # Each number of losses is sampled apart, because the rare high ones do most of the harm.
    simulated = 0.0
    for count in range(1, n + 1):
        chance = math.comb(n, count) * loss**count * (1 - loss) ** (n - count)
        if chance > 1e-5:
            patterns = (random.sample(range(n), count) for _ in range(trials))
            simulated += chance * sum(unrepaired(masks, k, lost) for lost in patterns) / trials / k
    assert simulated > 1e-4
    assert planned_residual("polar", k, parity, loss) == pytest.approx(simulated, rel=0.2)
