from itertools import product

import numpy as np
import pytest

from studies.cross_packet.figures import error_rates
from studies.cross_packet.ldpc import LANES, Ldpc
from studies.cross_packet.physical_layer import ergodic_capacity


def test_capacity_has_the_right_limits():
    assert ergodic_capacity(-30) == pytest.approx(1e-3 / (2 * np.log(2)), rel=0.01)
    assert ergodic_capacity(40) == pytest.approx(1, abs=0.001)


def test_the_first_bits_carry_any_message_and_the_decoder_finds_it():
    code = Ldpc(16, 4, np.random.default_rng(1))
    words = np.array(list(product([0, 1], repeat=16)))
    syndromes = np.add.reduceat(words[:, code.bits], code.starts[:-1], axis=1) % 2
    by_message = {tuple(word[:4]): word for word in words[~syndromes.any(axis=1)]}
    assert len(by_message) == LANES

    sent = np.array(list(by_message.values())).T
    prior = (4 - 8 * sent).astype(np.float32)
    prior[:2] = 0
    assert np.array_equal(code.decode(prior) < 0, sent[:4])


def test_longer_macro_blocks_and_earlier_messages_fail_less():
    rates = error_rates([-24, -8], {1: 12, 2: 12, 10: 4}, seed=1)
    assert all(errors[0].mean() > 0.99 for errors in rates.values())
    assert rates[1][1].mean() > rates[2][1].mean() > rates[10][1].mean()
    first, fourth, seventh, tenth = rates[10][1, [0, 3, 6, 9]]
    assert first < fourth < seventh < tenth
