"""Live streams whose rate times deadline is more than whole buffers, or the store, can hold."""

import pytest

from harqd.native.core import Drop
from tests.protocol.bench import drops
from tests.protocol.harness import assert_clean, events, missed, network, stream

SHORTENED = "at this rate the store holds less than the deadline, so repair ends sooner"


def assert_nothing_dropped_for_memory(world):
    assert not any(drops(end)[Drop.MEMORY_FULL] for end in [world.senders[0], *world.receivers])
    assert_clean(world.receiver_hosts[0].tally)


@pytest.mark.parametrize("delivery", ["ordered", "timed"])
def test_twenty_seconds_of_small_datagrams_fit(delivery):
    world = network(1, delivery=delivery)
    stream(world, rate=3e6 / 8 / 188, size=188, deadline=20.0)
    assert missed(world, 22.0) == [0]
    assert_nothing_dropped_for_memory(world)
    assert SHORTENED not in events(world)
    if delivery == "timed":
        assert world.receiver_hosts[0].tally.least_delay > 19e6


def test_small_datagrams_are_repaired_after_more_than_whole_buffers_would_hold():
    world = network(1)
    stream(world, rate=8000, size=188, deadline=20.0)
    world.lan.state.counting = True
    world.shape(loss=1.0, rtt=0.01)
    world.run(0.05)
    world.shape(loss=0.0, rtt=0.01, feedback_loss=1.0)
    world.run(4.0)
    receiver = world.receivers[0].rx.state
    assert (receiver.top - receiver.release) % (1 << 32) > 30_000
    world.shape(loss=0.0, rtt=0.01)
    world.run(3.0)
    assert (receiver.top, receiver.lost) == (receiver.release, 0)


@pytest.mark.parametrize("delivery", ["ordered", "timed"])
@pytest.mark.parametrize(("rate", "size"), [(4750, 1316), (15_000, 20)], ids=["bytes", "window"])
def test_a_full_store_lets_its_oldest_go(rate, size, delivery):
    world = network(1, loss=0.02, delivery=delivery)
    sender = stream(world, rate=rate, size=size, deadline=10.0, warm_up=0.0)
    world.run(7.0)
    state = sender.tx.state
    held = (state.next - state.oldest) % (1 << 32)
    assert held < 5 * rate
    assert sender.scheduler.plan.problem.goal.deadline == pytest.approx(held / rate, rel=0.1)
    assert events(world).count(SHORTENED) == 1
    world.feed(rate, size, count=0)
    world.run(10.0)
    assert world.receiver_hosts[0].tally.delivered == state.offered
    assert_nothing_dropped_for_memory(world)


def test_a_hole_that_nobody_repairs_costs_only_itself():
    world = network(1, no_feedback=True)
    sender = stream(world, rate=4750, size=1316, deadline=10.0, warm_up=0.5)
    world.shape(loss=1.0, rtt=0.01)
    world.run(0.1)
    world.shape(loss=0.0, rtt=0.01)
    world.run(6.0)
    assert 0 < sender.tx.state.offered - world.receiver_hosts[0].tally.delivered < 0.2 * 4750
    assert_nothing_dropped_for_memory(world)


def test_mixed_sizes_are_repaired_together():
    world = network(2, loss=0.1)
    stream(world, deadline=0.5, warm_up=0.0)
    world.feed(1000, 16, max_size=1400)
    assert missed(world, 3.0) == [0, 0]
    assert_nothing_dropped_for_memory(world)
