import pickle
from fractions import Fraction
from math import comb

import pytest

from harqd.codes import STREAMING_CODES
from harqd.codes.base import Feedback
from harqd.codes.guided import best_degree
from harqd.codes.selective import Selective
from harqd.codes.windowed import Windowed

UNEXPIRED = range(84, 100)


@pytest.fixture(params=STREAMING_CODES)
def code(request):
    return STREAMING_CODES[request.param](1)


def lacking(*sources, latest=99):
    return Feedback(latest, latest not in sources, min(sources, default=latest + 1), len(sources))


def sources_used(code):
    return {
        source
        for _ in range(50)
        for symbol in code.inline_repair(UNEXPIRED, 1)
        for source in symbol
    }


def test_the_degree_is_that_of_equation_1():
    for x in range(2, 40):
        for y in range(1, x):
            chances = {d: Fraction(y * comb(x - y, d - 1), comb(x, d)) for d in range(1, x + 1)}
            assert best_degree(x, y) == max(chances, key=chances.get)


def test_nothing_rides_when_nothing_is_missing(code):
    code.hear(0, lacking())
    assert code.inline_repair(UNEXPIRED, 3) == []


def test_a_single_loss_is_resent_alone(code):
    code.hear(0, lacking(90))
    assert code.inline_repair(UNEXPIRED, 3) == [[90]]


def test_a_run_of_losses_is_resent_oldest_first(code):
    code.hear(0, lacking(96, 97, 98, 99))
    assert code.inline_repair(UNEXPIRED, 2) == [[96], [97]]


def test_scattered_losses_are_coded_after_the_oldest(code):
    code.hear(0, lacking(90, 93, 95, 99))
    oldest, coded = code.inline_repair(UNEXPIRED, 2)
    assert oldest == [90]
    assert len(coded) == best_degree(9, 3)
    assert set(coded) <= set(range(91, 100))


def test_with_no_report_every_unexpired_source_is_covered(code):
    assert code.inline_repair(range(0), 2) == []
    assert code.inline_repair(range(2), 2) == [[0], [1]]
    assert sources_used(code) == set(UNEXPIRED)


def test_only_selective_leaves_out_acknowledged_sources():
    windowed, selective = Windowed(1), Selective(1)
    for code in (windowed, selective):
        code.hear(0, lacking(92, latest=96))
        code.hear(0, lacking(86, 92, latest=94))
    assert sources_used(windowed) == set(range(92, 100))
    assert sources_used(selective) == set(range(92, 100)) - {94, 96}


def test_an_expired_source_is_not_resent(code):
    code.hear(0, lacking(83, 99))
    assert sources_used(code) == set(UNEXPIRED)


def test_a_pause_goes_on_past_the_oldest_loss(code):
    code.hear(0, lacking(97, 98, 99))
    assert sources_used(code) == {97, 98, 99}


def test_every_receiver_is_served_until_it_is_forgotten(code):
    for receiver, report in enumerate([lacking(95), lacking(), lacking(88)]):
        code.hear(receiver, report)
    assert code.inline_repair(UNEXPIRED, 3) == [[88], [95]]
    assert code.inline_repair(UNEXPIRED, 1) == [[88]]
    code.forget(2)
    assert code.inline_repair(UNEXPIRED, 3) == [[95]]


def test_memory_does_not_grow_with_the_stream(code):
    for latest in range(20_000):
        code.hear(0, lacking(latest=latest))
    assert len(pickle.dumps(code)) < 10_000
