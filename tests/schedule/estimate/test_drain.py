import pytest

from harqd.schedule.estimate.drain import DrainEstimator

BYTE_TIME = 8 / 6e6
KEY_FRAME, INPUT = 40_000, 190_000
"""Bytes, and bytes a second."""
QUEUE = KEY_FRAME * BYTE_TIME


def review(drain, times=20, *, timed=0.0, reported=QUEUE, key_frame=KEY_FRAME):
    """`timed` is the time for a byte that receivers measure, if they do."""
    for _ in range(times):
        if timed:
            drain.add_bursts(timed * KEY_FRAME, KEY_FRAME)
        drain.update(key_frame * drain.byte_time, reported, INPUT)
    return drain


@pytest.mark.parametrize("timed", [BYTE_TIME, 0.0], ids=["timed", "from delays alone"])
def test_the_rate_and_the_queue_behind_a_key_frame_are_found(timed):
    drain = review(DrainEstimator(), timed=timed)
    assert 0.999 * BYTE_TIME < drain.byte_time < 1.1 * BYTE_TIME
    assert drain.queue == pytest.approx(QUEUE, rel=0.1)


def test_a_radio_that_slows_down_is_followed():
    drain = review(DrainEstimator(), timed=BYTE_TIME)
    review(drain, 30, timed=2 * BYTE_TIME, reported=2 * QUEUE)
    assert drain.byte_time == pytest.approx(2 * BYTE_TIME, rel=0.1)


def test_no_delay_is_no_bottleneck():
    drain = review(DrainEstimator(), reported=0.0)
    assert drain.byte_time == drain.queue == 0


def test_a_receiver_that_reads_bursts_slowly_does_not_make_a_queue_that_nobody_sees():
    assert review(DrainEstimator(), timed=BYTE_TIME, reported=0.001).queue < 0.004


def test_jitter_is_not_explained_by_a_path_that_is_nearly_full():
    drain = review(DrainEstimator(), reported=0.05, key_frame=1300)
    assert drain.byte_time * INPUT < 0.5


def test_one_huge_burst_is_not_the_typical_queue():
    drain = review(DrainEstimator(), timed=BYTE_TIME)
    review(drain, 1, timed=BYTE_TIME, key_frame=10 * KEY_FRAME)
    assert drain.queue == pytest.approx(QUEUE, rel=0.1)
