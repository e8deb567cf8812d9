"""A live stream is whole to its last packet, and for receivers that cannot report."""

from random import Random

import pytest

from harqd.native.core import lib, to_seconds
from harqd.settings.streams import RecvSettings
from tests.protocol.bench import Bench, payloads
from tests.protocol.harness import missed, network, stream


class NappingBench(Bench):
    """Its receiver sleeps over arrivals behind a hole, as the pump does and the simulator not."""

    _wakes_at = 0.0

    def _serve_receiver(self, index):
        if not self._is_due(self._wakes_at):
            return self._wakes_at
        due = super()._serve_receiver(index)
        quiet_until = to_seconds(lib.hq_rx_quiet_until(self.receivers[index].rx.pointer))
        self._wakes_at = min(due, quiet_until)
        return due


def lost_from_a_short_stream(seed, count, *, reports_lost, **settings):
    bench, random = NappingBench(deadline=0.5, seed=seed, **settings), Random(seed)
    bench.lose = lambda *_: random.random() < 0.1
    bench.lose_report = lambda _: random.random() < reports_lost
    bench.offer(payloads(count, size=12), spacing=0.01)
    bench.sender.end_input(bench.now)
    bench.run(1.5)
    assert bench.sender.finished
    return count - len(bench.output[0])


def test_the_last_packets_are_repaired_like_the_rest():
    lost = [
        lost_from_a_short_stream(seed, 200 + seed, reports_lost=0.1, target_loss=1e-4)
        for seed in range(40)
    ]
    assert sum(lost) <= 1  # the target allows 0.9


def test_the_example_of_the_api_loses_nothing():
    assert not any(lost_from_a_short_stream(seed, 100, reports_lost=0.0) for seed in range(26))


@pytest.mark.parametrize("no_feedback", [False, True])
def test_a_fade_over_the_closing_beacons_does_not_hide_the_end(no_feedback):
    bench = Bench(deadline=0.1, recv={"no_feedback": no_feedback})
    bench.offer(payloads(50), spacing=0.01)
    bench.run(0.2)
    fade = bench.now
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
