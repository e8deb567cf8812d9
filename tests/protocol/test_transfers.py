import pytest

from harqd.native.core import MEMORY_CAP, Drop
from harqd.protocol.receiver.receiver import Phase
from harqd.settings.streams import RecvSettings, SendSettings
from tests.protocol.bench import Bench, drops, payloads, sources
from tests.protocol.harness import KEY, assert_clean, events, network

SIZE = 1000


def transfer(world, count, *, key=None, rate=8e6, **settings):
    sender = world.start_sender(SendSettings(max_rate=rate, **settings), key=key)
    world.feed(0.0, SIZE, count=count, then_end=True)
    return sender


def assert_whole(world, count, *indices):
    for index in indices or range(len(world.receivers)):
        receiver, tally = world.receivers[index], world.receiver_hosts[index].tally
        assert (receiver.phase, receiver.failure, tally.delivered) == (Phase.FINISHED, None, count)
        assert_clean(tally)


def outcome(sender):
    return sender.finished, sender.ledger.confirmed, sender.incomplete


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])
@pytest.mark.parametrize("content", [[], [b"x"]], ids=["empty", "one byte"])
def test_the_smallest_transfers_finish_at_both_ends(content, key):
    bench = Bench(2, deadline=None, key=key)
    bench.offer(content)
    bench.sender.end_input(bench.now)
    bench.run(1.5)
    assert bench.output == [content] * 2
    assert [(end.phase, end.failure) for end in bench.receivers] == [(Phase.FINISHED, None)] * 2
    assert outcome(bench.sender) == (True, 2, False)


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])
def test_every_byte_arrives_through_heavy_loss(key):
    world = network(3, loss=0.4, key=key)
    sender = transfer(world, 3000, key=key, wait_for=3)
    world.run(30)
    assert_whole(world, 3000)
    assert outcome(sender) == (True, 3, False)


def test_parity_that_trails_the_release_of_its_block_is_waited_for(dictate):
    dictate(8, parity=2, spread=0.45)
    bench = Bench(deadline=None, recv={"no_feedback": True})
    bench.run(1.0)
    bench.lose = sources(2, 3)
    bench.offer(payloads(8), spacing=0)
    bench.run(1.5)
    assert (bench.output, bench.receivers[0].failure) == ([payloads(8)], None)


def test_a_transfer_needs_no_way_back():
    world = network(2, loss=0.03, no_feedback=True)
    sender = transfer(world, 6000)
    world.run(15)
    assert_whole(world, 6000)
    assert outcome(sender) == (True, 0, False)


def test_a_hole_that_the_sender_let_go_of_fails_the_transfer():
    world = network(1, no_feedback=True)
    transfer(world, 6000)
    world.run(1)
    world.shape(loss=1.0, rtt=0.01)
    world.run(1)
    world.shape(loss=0.0, rtt=0.01)
    world.run(3)
    assert "no longer has" in world.receivers[0].failure


def test_a_slow_output_slows_the_sender_within_bounded_memory():
    world = network(2, loss=0.02)
    sender = transfer(world, 40_000, rate=80e6)
    world.receiver_hosts[0].output_blocked = True
    world.run(20)
    state = sender.tx.state
    assert 0 < (state.sources + state.waiting) * SIZE < MEMORY_CAP / 2
    world.receiver_hosts[0].output_blocked = False
    world.lan.touch(2)
    world.run(15)
    assert_whole(world, 40_000)
    assert not any(drops(end)[Drop.MEMORY_FULL] for end in [sender, *world.receivers])


def test_a_transfer_waits_out_a_short_break():
    world = network(2, loss=0.05)
    sender = transfer(world, 5000)
    world.run(1)
    world.shape(loss=1.0, rtt=0.01)
    world.run(5)
    world.shape(loss=0.05, rtt=0.01)
    world.run(20)
    assert_whole(world, 5000)
    assert outcome(sender) == (True, 2, False)


def test_a_break_that_swallows_the_confirmation_is_waited_out_too():
    world = network(1)
    sender = transfer(world, 1000)
    while world.receivers[0].phase is not Phase.LINGERING:
        world.shape(loss=0.0, rtt=0.01, feedback_loss=float(world.now > 0.8))
        world.run(0.001)
    world.shape(loss=1.0, rtt=0.01)
    world.run(1.5)
    world.shape(loss=0.0, rtt=0.01)
    world.run(12)
    assert_whole(world, 1000)
    assert outcome(sender) == (True, 1, False)


def test_a_lost_farewell_does_not_keep_a_receiver_waiting():
    bench = Bench(deadline=None)
    bench.run(1.0)
    bench.sender.end_input(bench.now)
    ended = bench.now
    bench.lose = lambda _, packet: ended + 0.005 < packet.at < ended + 0.13
    bench.run(0.3)
    assert (bench.receivers[0].phase, bench.sender.finished) == (Phase.FINISHED, True)


def test_a_silent_receiver_is_given_up_and_the_rest_finish():
    world = network(2, loss=0.05)
    sender = transfer(world, 2000)
    world.run(1)
    world.kill_receiver(1)
    world.run(8)
    assert not sender.finished
    world.run(6)
    assert_whole(world, 2000, 0)
    assert outcome(sender) == (True, 1, True)
    assert list(sender.ledger.abandoned.values()) == ["10.0.0.4:5004"]
    assert "gave up on a receiver" in events(world)


def test_a_receiver_that_says_goodbye_is_not_waited_for():
    bench = Bench(2, deadline=None)
    bench.offer([b"data"])
    bench.receivers[1].leave(bench.now)
    bench.sender.end_input(bench.now)
    bench.run(1.5)
    assert outcome(bench.sender) == (True, 1, True)
    assert bench.receivers[1].failure == "it was interrupted"


def test_a_stopped_sender_fails_the_transfer_at_both_ends():
    world = network(2, loss=0.05)
    sender = transfer(world, 5000)
    world.run(1)
    sender.stop(world.lan.clock(0))
    world.lan.touch(0)
    world.run(0.5)
    assert outcome(sender) == (True, 0, True)
    assert [end.failure for end in world.receivers] == ["the sender was stopped"] * 2


@pytest.mark.parametrize("dies_after", [1, 25], ids=["meanwhile", "later"])
def test_a_paused_receiver_blames_the_sender_only_for_what_it_saw(dies_after):
    world = network(1)
    transfer(world, 100_000, rate=1e6)
    world.run(1)
    world.stall_receiver(0, 20 if dies_after < 20 else 3)
    world.run(dies_after)
    world.kill_sender()
    world.run(40)
    assert ("was paused for 20 s" in world.receivers[0].failure) == (dies_after < 20)


def test_a_sender_that_dies_is_not_continued_by_another():
    world = network(1)
    transfer(world, 5000)
    world.run(1)
    world.kill_sender()
    world.run(0.1)
    delivered = world.receiver_hosts[0].tally.delivered
    transfer(world, 5000)
    world.run(16)
    assert world.receivers[0].failure == "the sender fell silent"
    assert world.receiver_hosts[0].tally.delivered == delivered


def test_a_sender_that_dies_before_its_first_byte_may_be_replaced():
    world = network(1)
    world.start_sender(SendSettings(wait_for=2))
    world.run(1)
    transfer(world, 100, wait_for=1)
    world.run(3)
    assert_whole(world, 100)


def test_a_late_joiner_is_incomplete_and_does_not_fail_the_sender():
    world = network(2)
    world.kill_receiver(1)
    sender = transfer(world, 4000)
    world.run(2)
    late = world.start_receiver(1, RecvSettings())
    world.run(6)
    assert_whole(world, 4000, 0)
    assert (late.phase, late.failure) == (
        Phase.FINISHED,
        "it had begun before this receiver joined",
    )
    assert outcome(sender) == (True, 1, False)
