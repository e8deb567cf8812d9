from itertools import islice

import pytest

from studies.streaming.channels import bernoulli, gilbert_elliott, lora
from studies.streaming.link import SCHEMES, Link, Receiver, simulate

# By symbols, feedback and packet success; simulated independently of harqd.
FAILURE_RATES = {
    (2, 0.25, 0.6): {"repetition": 0.09, "blind": 0.12, "windowed": 0.059, "selective": 0.056},
    (3, 0.75, 0.4): {"repetition": 0.08, "blind": 0.23, "windowed": 0.071, "selective": 0.053},
}


def share_arriving(channel):
    return sum(islice(channel(1), 40_000)) / 40_000


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("symbols", "feedback", "success"), FAILURE_RATES)
def test_failure_rates_match_the_reference(scheme, symbols, feedback, success):
    link = Link(bernoulli(success), symbols, feedback)
    outcome = simulate(scheme, link, seed=1, packets=30_000, enough_failures=30_000)
    expected = FAILURE_RATES[symbols, feedback, success][scheme]
    assert outcome.failure_rate == pytest.approx(expected, rel=0.2)


def test_the_receiver_keeps_equations_until_it_can_solve_them():
    receiver = Receiver()
    receiver.missing.update([1, 2, 3])
    receiver.take([0, 1, 2])
    receiver.take([2, 3])
    assert receiver.missing == {1, 2, 3}
    receiver.take([1, 2, 3])
    assert receiver.missing == set()


def test_gilbert_elliott_settles_at_its_stationary_share():
    assert share_arriving(gilbert_elliott(0.2, 0.6)) == pytest.approx(0.75, abs=0.01)


def test_lora_loses_more_as_the_crowd_grows():
    alone, some, many = (share_arriving(lora(nodes)) for nodes in (0, 50, 200))
    assert 1 > alone > 0.99 > some > many > 0.2
