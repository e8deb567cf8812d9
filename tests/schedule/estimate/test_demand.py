from collections import deque
from random import Random
from statistics import fmean

import pytest

from harqd.schedule.estimate.demand import DemandEstimator

K = 32


def parities(needs, nack_worth=1.0, lag=3):
    """Each block's parity in advance, when blocks are judged `lag` blocks after they are sent."""
    demand, held, sent = DemandEstimator(), deque(), []
    for need in needs:
        sent.append(int(K * demand.share))
        lacks = need - sent[-1]
        held.append((demand.share, nack_worth / lacks if lacks > 0 else None))
        if len(held) > lag:
            demand.add(K, K, *held.popleft())
    return sent


def test_a_need_that_every_block_has_is_met_in_advance():
    assert fmean(parities([4] * 400)[200:]) == pytest.approx(4, abs=0.6)


def test_a_rare_need_is_left_to_nacks_however_large():
    assert not any(parities(([0] * 9 + [20]) * 40))


def test_dearer_nacks_buy_more_parity():
    random = Random(1)
    needs = [sum(random.random() < 0.1 for _ in range(K)) for _ in range(600)]
    cheap, dear = (fmean(parities(needs, worth)[200:]) for worth in (0.2, 5.0))
    assert cheap + 1 < dear < max(needs)


@pytest.mark.parametrize("lag", [1, 30])
def test_blocks_that_are_judged_late_do_not_make_it_overshoot(lag):
    assert max(parities([4] * 1000, nack_worth=5.0, lag=lag)) <= 7


def test_parity_ends_when_the_need_does():
    assert parities([4] * 200 + [0] * 50)[-1] == 0


def test_the_model_counts_only_until_there_are_blocks_to_learn_from():
    demand = DemandEstimator()
    demand.assume(0.25)
    assert demand.share == 0.25
    for _ in range(50):
        demand.add(K, K, demand.share, None)
    demand.assume(0.25)
    assert demand.share == 0
