"""What real networks and hosts do to a live stream."""

from ipaddress import ip_address

import pytest

from harqd.native.core import Drop, to_micros
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.sim.world import World
from tests.protocol.bench import Bench, drops, payloads, sources
from tests.protocol.harness import (
    KEY,
    PROFILE,
    assert_clean,
    events,
    first_sequence,
    missed,
    network,
    parity,
    stream,
)

WRAP = 1 << 32
keyed_or_not = pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])


def start_second(world, key=None, rate=200):
    sender = world.start_sender(SendSettings(deadline=0.15), index=1, key=key)
    world.feed(rate, 200, index=1)
    return sender


def tallies(world):
    return [host.tally for host in world.receiver_hosts]


def break_link(world, seconds, *, loss):
    world.shape(loss=1.0, rtt=0.01)
    world.run(seconds)
    world.shape(loss=loss, rtt=0.01)


@keyed_or_not
def test_receivers_follow_a_restarted_sender_within_a_second(key):
    world = network(3, loss=0.05, key=key)
    stream(world, key=key)
    world.kill_sender()
    stream(world, key=key, warm_up=0.7)
    assert max(missed(world, 1.0)) <= 0.01
    assert "ignoring a second sender" not in events(world)
    for tally in tallies(world):
        assert_clean(tally)


@keyed_or_not
def test_a_second_sender_is_logged_and_ignored_until_the_first_dies(key):
    world = network(2, key=key)
    stream(world, key=key)
    start_second(world, key)
    world.run(3)
    assert [tally.sender_changes for tally in tallies(world)] == [0, 0]
    assert events(world).count("ignoring a second sender") == 2
    assert drops(world.receivers[0])[Drop.OTHER_SENDER] > 500
    world.kill_sender()
    world.run(1.0)
    assert [tally.sender_changes for tally in tallies(world)] == [1, 1]
    assert missed(world, 1.0) == [0, 0]


def test_a_dead_link_is_not_taken_for_a_dead_sender():
    world = network(1)
    stream(world)
    world.start_sender(SendSettings(deadline=0.15), index=1)
    world.run(1.05)
    break_link(world, 0.75, loss=0.0)
    world.run(0.1)
    assert events(world).count("following a sender") == 1


def test_a_receiver_keeps_to_its_source():
    world = network(1, source=ip_address("10.0.0.2"))
    stream(world, warm_up=1.0)
    assert not tallies(world)[0].delivered
    start_second(world)
    world.run(1)
    world.kill_sender(1)
    world.run(2)
    assert tallies(world)[0].delivered > 150
    assert not tallies(world)[0].sender_changes


@keyed_or_not
@pytest.mark.parametrize("fault", ["restart", "freeze"])
def test_an_absent_receiver_is_forgotten_unnoticed_and_rejoins(fault, key):
    world = network(3, loss=0.02, key=key)
    sender = stream(world, key=key)
    world.freeze_receiver(2)
    assert max(missed(world, 6.0)[:2]) <= 0.003
    assert len(sender.membership) == 2
    if fault == "restart":
        world.start_receiver(2, RecvSettings(), key=key)
    else:
        world.freeze_receiver(2, frozen=False)
    world.run(1.5)
    assert len(sender.membership) == 3
    assert max(missed(world, 2.0)) <= 0.005
    assert_clean(tallies(world)[2])


@pytest.mark.parametrize(("seconds", "rate"), [(0.2, 200), (60, 200), (60, 1200)])
def test_a_stream_resumes_after_a_dead_link_with_no_storm(seconds, rate):
    world = network(4)
    sender, state = stream(world, rate=rate), world.lan.state
    break_link(world, seconds, loss=0.0)
    repairs, state.counting = parity(sender, "repair"), True
    world.run(1.0)
    assert state.reports <= 4 * 10
    assert parity(sender, "repair") - repairs <= 2 * 0.15 * rate
    assert min(tally.on_time for tally in tallies(world)) >= 0.95 * rate
    world.feed(rate, 200, count=0)
    world.run(0.5)
    for receiver, tally in zip(world.receivers, tallies(world), strict=True):
        counts = receiver.rx.state
        assert counts.lost > max(0, seconds - 0.3) * rate
        assert counts.delivered + counts.lost == sender.tx.state.sources
        assert_clean(tally)


@pytest.mark.parametrize("seconds", [0.2, 0.5])
def test_a_dead_link_is_not_planned_for_as_loss(seconds):
    world = network(2)
    sender = stream(world, warm_up=5)
    break_link(world, seconds, loss=0.0)
    world.run(1.0)
    assert [receiver.rx.state.link.lost for receiver in world.receivers] == [0, 0]
    assert sender.scheduler.group.loss < 0.005


def test_a_sender_that_is_long_gone_gets_no_more_reports():
    bench = Bench()
    bench.sender = None
    bench.run(60)
    assert bench.reports[-1].at < bench.now - 40


@pytest.mark.parametrize("no_feedback", [False, True])
def test_input_that_stops_mid_block_is_protected(dictate, no_feedback):
    dictate(40, parity=6 if no_feedback else 0, rounds=0 if no_feedback else 2)
    bench = Bench(recv={"no_feedback": no_feedback})
    bench.lose, began = sources(2), bench.now
    bench.offer(payloads(3))
    bench.run(0.3)
    assert bench.output == [payloads(3)]
    assert bench.output_times[0][-1] - began < 0.3


@pytest.mark.parametrize("code", ["auto", "selective"])
def test_one_packet_a_minute_is_protected(code):
    world = network(3, loss=0.2)
    stream(world, rate=1 / 60, code=code, deadline=0.3, warm_up=0)
    assert max(missed(world, 5 * 60)) == 0


@keyed_or_not
def test_reordering_and_duplication_cost_no_repair(key):
    world = network(2, key=key)
    for host in world.receiver_hosts:
        for link in (host.down, host.up):
            link.jitter, link.duplicate = to_micros(0.015), 0.2
    sender = stream(world, rate=500, key=key, warm_up=4)
    repairs = parity(sender, "repair")
    assert missed(world, 10) == [0, 0]
    assert parity(sender, "repair") - repairs <= 5
    assert sender.scheduler.group.loss < 0.005
    assert drops(world.receivers[0])[Drop.REPLAYED if key else Drop.DUPLICATE] > 1000
    for tally in tallies(world):
        assert_clean(tally)


@pytest.mark.parametrize(
    ("hold", "deadline", "can_be_met"), [(0.1, 0.4, True), (0.3, 1.0, True), (0.3, 0.15, False)]
)
def test_an_access_point_that_holds_multicast_is_planned_for_or_named(hold, deadline, can_be_met):
    world = network(2, loss=0.03)
    for host in world.receiver_hosts:
        host.down.hold = to_micros(hold)
    stream(world, rate=100, deadline=deadline, target_loss=1e-2, warm_up=5)
    assert (max(missed(world, 15)) <= 1e-2) == can_be_met
    assert can_be_met or "the target cannot be met" in events(world)


@pytest.mark.parametrize(("deadline", "can_be_met"), [(0.3, True), (0.04, False)])
def test_a_round_trip_that_swings_tenfold_is_planned_for_or_named(deadline, can_be_met):
    world = network(2, loss=0.03)
    stream(world, rate=100, deadline=deadline, target_loss=1e-2)
    state = world.lan.state
    for step in range(60):
        state.counting = 12 <= step < 56
        world.shape(loss=0.03, rtt=[0.01, 0.1][step % 2])
        world.run(0.35)
    assert all(tally.on_time >= 0.99 * state.offered for tally in tallies(world)) == can_be_met
    assert ("the target cannot be met" in events(world)) != can_be_met


@pytest.mark.parametrize("drift", [200e-6, -200e-6])
def test_timed_delivery_keeps_its_delay_while_clocks_drift(dictate, drift):
    dictate(1, parity=0, rounds=1)
    world = network(1, delivery="timed")
    world.receiver_hosts[0].drift = drift
    stream(world, rate=2)
    assert missed(world, 600) == [0]
    tally = tallies(world)[0]
    assert tally.most_delay - tally.least_delay < 1000
    assert tally.least_delay > 140_000


@pytest.mark.parametrize("seconds", [0.08, 0.5, 1.5, 100])
def test_a_stream_recovers_after_the_senders_clock_stood_still(seconds):
    world = network(1, loss=0.05)
    sender = stream(world, deadline=0.3)
    sender_host = world.lan.hosts[0]
    world.lan.attach(0, None)
    world.run(seconds)
    sender_host.clock_offset -= to_micros(seconds)
    world.lan.attach(0, sender.tx)
    world.run(6)
    assert missed(world, 5)[0] <= 0.005
    assert len(sender.membership) == 1


@pytest.mark.parametrize("code", ["mds", "cross", "selective"])
@pytest.mark.parametrize("delivery", ["ordered", "immediate", "timed"])
def test_sequence_numbers_and_stamps_wrap_unnoticed(dictate, code, delivery):
    dictate(8, parity=2, rounds=2)

    def run(sequence, clock):
        world = World(1, 1, PROFILE)
        for index, host in enumerate(world.lan.hosts):
            host.clock_offset = clock - 100_000 * index
        world.shape(loss=0.1, rtt=0.01)
        receiver = world.start_receiver(0, RecvSettings(delivery=delivery))
        with first_sequence(sequence):
            sender = stream(world, code=code, warm_up=0.5)
        assert missed(world, 2)[0] <= 0.01
        assert_clean(tallies(world)[0], ordered=delivery != "immediate")
        assert not drops(sender) + drops(receiver)
        return receiver.rx.state.recovered

    assert run(WRAP - 300, WRAP - 1_500_000) == pytest.approx(run(1000, 1 << 24), rel=0.3)


def test_datagram_and_report_numbers_wrap_unnoticed(dictate):
    dictate(50, parity=2, rounds=2)
    world = network(1, loss=0.02)
    sender = stream(world, rate=10_000, size=20, warm_up=0.5)
    world.receivers[0].sender.number = 30_000
    world.run(0.5)
    world.receivers[0].sender.number = 60_000
    world.run(0.5)
    world.receivers[0].sender.number = 65_500
    assert missed(world, 6)[0] <= 1e-4
    assert world.receivers[0].sender.number > 1 << 16
    link = world.receivers[0].rx.state.link
    assert link.datagrams > 1 << 16
    assert link.lost / link.datagrams == pytest.approx(0.02, rel=0.1)
    assert not drops(sender) + drops(world.receivers[0])
