import math
from itertools import pairwise
from random import Random

import pytest

from harqd.schedule.estimate.fades import FadeEstimator

GAP, DATAGRAMS, REPORTS = 0.002, 250, 120


def fates(loss, fade, depth, seed):
    """Whether each datagram is lost, on a link whose fades last `fade` seconds on average."""
    random, in_fade = Random(seed), loss / depth
    memory = math.exp(-GAP / (fade * (1 - in_fade))) if fade else 0.0
    faded = False
    while True:
        if random.random() >= memory:
            faded = random.random() < in_fade
        yield faded and random.random() < depth


def estimate(loss, fade, depth, seed):
    estimator, link = FadeEstimator(), fates(loss, fade, depth, seed)
    for report in range(REPORTS):
        now = report * DATAGRAMS * GAP
        losses = [next(link) for _ in range(DATAGRAMS)]
        pairs = sum(first and second for first, second in pairwise(losses))
        estimator.add(sum(losses), pairs, loss, (sum(losses) - loss * DATAGRAMS) ** 2)
        if estimator.is_due(now):
            estimator.update([(DATAGRAMS, GAP)], now)
    return estimator


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", [0.02, 0.3])
def test_independent_loss_has_no_fades(loss, seed):
    found = estimate(loss, 0.0, 1.0, seed)
    assert (found.memory_time, found.depth, found.dispersion) == (0, 1, 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fade", [0.004, 0.02])
def test_hard_fades_are_found_deep_and_of_their_length(fade, seed):
    found = estimate(0.05, fade, 1.0, seed)
    assert found.depth > 0.85
    assert fade / 1.5 < found.memory_time < fade * 1.5


@pytest.mark.parametrize("seed", range(3))
def test_soft_fades_are_not_taken_for_short_hard_ones(seed):
    found = estimate(0.04, 0.06, 0.4, seed)
    assert found.depth == pytest.approx(0.4, abs=0.1)
    assert 0.06 / 3 < found.memory_time < 0.06 * 1.5


def test_a_fit_waits_for_enough_losses_and_is_not_made_again_at_once():
    estimator = FadeEstimator()
    estimator.add(3, 2, 0.01, 3.0)
    assert not estimator.is_due(10.0)
    estimator.add(100, 80, 0.01, 100.0)
    assert estimator.is_due(10.0)
    estimator.update([(DATAGRAMS, GAP)], 10.0)
    estimator.add(100, 80, 0.01, 100.0)
    assert not estimator.is_due(10.1)
    assert estimator.is_due(12.0)
