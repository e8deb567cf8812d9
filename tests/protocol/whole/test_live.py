"""A live stream is whole to its last packet, and for receivers that cannot report."""

import pytest

from harqd.settings.streams import RecvSettings, SendSettings
from tests.protocol.bench import Bench, payloads
from tests.protocol.harness import missed, network, stream


def lost_from_a_short_stream(seed, count, size, feedback_loss, **settings):
    world = network(1, seed=seed)
    world.shape(loss=0.1, rtt=0.001, feedback_loss=feedback_loss)
    sender = world.start_sender(SendSettings(deadline=0.5, wait_for=1, **settings))
    while not sender.accepts_input and world.now < 5:
        world.run(0.01)
    world.feed(100, size, count=count, then_end=True)
    world.run(count / 100 + 2)
    assert sender.finished
    return count - world.receiver_hosts[0].tally.delivered


def test_the_last_packets_are_repaired_like_the_rest():
    lost = [lost_from_a_short_stream(seed, 222, 200, 0.1, target_loss=1e-4) for seed in range(40)]
    assert sum(lost) <= 1  # the target allows 0.9


def test_the_example_of_the_api_loses_nothing():
    assert not any(lost_from_a_short_stream(seed, 100, 16, 0.0) for seed in range(26))


@pytest.mark.parametrize("no_feedback", [False, True])
@pytest.mark.parametrize("begins", [0.0, 0.01])
def test_a_fade_over_the_closing_beacons_does_not_hide_the_end(begins, no_feedback):
    bench = Bench(deadline=0.1, recv={"no_feedback": no_feedback})
    bench.offer(payloads(50), spacing=0.01)
    bench.run(0.2)
    fade = bench.now - begins
    bench.lose = lambda _, packet: fade <= packet.at < fade + 0.15
    bench.sender.end_input(bench.now)
    bench.run(1.0)
    assert bench.sender.finished
    assert bench.receivers[0].rx.state.ended
    assert bench.output == [payloads(50)]


@pytest.mark.parametrize("min_loss", [0.0, 0.15])
def test_min_loss_keeps_parity_for_a_silent_receiver_beside_one_that_reports(min_loss):
    world = network(2)
    world.start_receiver(1, RecvSettings(no_feedback=True))
    world.shape(loss=0.1, rtt=0.01, only=1)
    stream(world, size=1000, deadline=0.3, assume_loss=0.15, min_loss=min_loss, warm_up=10.0)
    reporting, silent = missed(world, 10.0)
    assert reporting == 0
    assert silent <= 1e-3 if min_loss else silent > 0.05
