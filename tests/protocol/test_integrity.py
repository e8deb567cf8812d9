"""A transfer that ends well at either end is the one that was sent, and all of it."""

import pytest

from harqd.native.core import Drop
from harqd.protocol.receiver.receiver import Phase, Receiver
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.wire.frames import HEADER_BYTES, FrameType, parse_datagram
from harqd.wire.integrity import with_check
from harqd.wire.sizes import CHECK_FRAME
from tests.protocol.bench import Bench, drops, payloads
from tests.protocol.harness import events, network
from tests.protocol.test_transfers import assert_whole, outcome, transfer


def frame_types(packet):
    return {kind for kind, _ in parse_datagram(packet.data)[2]}


def finish(bench, content=(b"data",), seconds=2.0):
    bench.offer(content)
    bench.sender.end_input(bench.now)
    bench.run(seconds)


def test_damaged_datagrams_are_repaired_like_lost_ones():
    world = network(2)
    world.damage(0.1)
    sender = transfer(world, 1000, wait_for=2)
    world.run(10)
    assert_whole(world, 1000)
    assert outcome(sender) == (True, 2, False)
    assert all(drops(end)[Drop.DAMAGED] for end in [sender, *world.receivers])


def test_damage_that_passes_the_check_fails_both_ends():
    bench = Bench(deadline=None)
    bench.alter = lambda data: with_check(
        data[:HEADER_BYTES] + data[HEADER_BYTES + CHECK_FRAME :].replace(b"data", b"dada")
    )
    finish(bench)
    assert bench.output == [[b"dada"]]
    assert bench.receivers[0].failure == "what arrived differs from what was sent"
    assert outcome(bench.sender) == (True, 0, True)


def test_a_receiver_waits_for_the_digest():
    bench = Bench(deadline=None)
    bench.run(0.5)
    bench.lose = lambda _, packet: (
        FrameType.CONTENT in frame_types(packet) and packet.source is None
    )
    finish(bench, payloads(3), 1.0)
    assert (bench.output, bench.receivers[0].phase) == ([payloads(3)], Phase.RECEIVING)
    bench.lose = lambda _, packet: False
    bench.run(1.0)
    assert outcome(bench.sender) == (True, 1, False)


def test_a_live_stream_spends_no_bytes_on_any_of_it():
    bench = Bench()
    finish(bench)
    assert not {FrameType.CHECK, FrameType.CONTENT} & set().union(*map(frame_types, bench.packets))


def test_a_receiver_with_a_label_takes_no_other():
    world = network(2)
    world.start_receiver(1, RecvSettings(label="second"))
    transfer(world, 10, label="first")
    world.run(2)
    transfer(world, 20, label="second")
    world.run(2)
    assert_whole(world, 10, 0)
    assert_whole(world, 20, 1)
    followed = [each.details["label"] for each in world.events if "following" in each.message]
    assert followed == ["first", "second"]
    assert events(world).count("ignoring a sender with another label") == 1


def test_a_transfer_is_not_added_to_live_data():
    world = network(1)
    world.start_sender(SendSettings(deadline=0.2))
    world.feed(100, 100, count=50, then_end=True)
    world.run(2)
    before = world.receiver_hosts[0].tally.delivered
    sender = transfer(world, 20)
    world.run(3)
    assert world.receiver_hosts[0].tally.delivered == before > 0
    assert sender.ledger.confirmed == 0


def test_a_transfer_whose_only_receiver_came_late_fails():
    world = network(1)
    world.kill_receiver(0)
    sender = transfer(world, 3000)
    world.run(2)
    world.start_receiver(0, RecvSettings())
    world.run(4)
    assert outcome(sender) == (True, 0, True)


@pytest.mark.parametrize("says_goodbye", [True, False])
@pytest.mark.parametrize("pause", [0.0, 1.0])
def test_a_receiver_may_restart_while_the_sender_waits(says_goodbye, pause):
    bench = Bench(1, deadline=None, wait_for=2)
    if says_goodbye:
        bench.receivers[0].leave(bench.now)
        bench.run(0.01)
    bench.lose_report = lambda report: True
    bench.run(pause)
    bench.receivers[0] = Receiver(RecvSettings(), now=bench.now, seed=99)
    bench.lose_report = lambda report: False
    bench.run(0.3)
    if pause or says_goodbye:
        assert not bench.sender.accepts_input, "one receiver was counted twice"
    bench.add_receiver()
    finish(bench, seconds=13)
    assert bench.output == [[b"data"]] * 2
    assert outcome(bench.sender) == (True, 2, False)


def test_a_restart_does_not_make_up_for_a_receiver_that_never_came():
    bench = Bench(1, deadline=None, wait_for=2)
    bench.receivers[0] = Receiver(RecvSettings(), now=bench.now, seed=99)
    finish(bench, seconds=13)
    assert outcome(bench.sender) == (True, 1, True)
