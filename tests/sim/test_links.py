"""The simulator's network, judged by a stream that repairs nothing."""

import pytest

from harqd.settings.streams import RecvSettings, SendSettings
from harqd.sim.question import FAST_CPU
from harqd.sim.recordings import Trace
from harqd.sim.scenario import Scenario, simulate
from harqd.sim.world import Cpu, Medium, World
from harqd.wire.sizes import IPV4_HEADER, SOURCE_HEADER

BARE = SendSettings(deadline=0.1, max_overhead=0.0, unicast="never")
SIZE = 1000
IP_BITS = 8 * (SIZE + SOURCE_HEADER + IPV4_HEADER)


def bare(**changes):
    given = {"rate": 4e6, "loss": 0.0, "rtt": 0.01, "receivers": 3, "seconds": 10, "warm_up": 0.5}
    return simulate(
        Scenario(send=BARE, profile=FAST_CPU, size=SIZE, no_feedback=True, **given | changes)
    )


def near(expected):
    return pytest.approx(expected, rel=0.15, abs=0.003)


@pytest.mark.parametrize(
    ("changes", "missed"),
    [
        ({"loss": 0.2, "unequal": 4}, [0.05, 0.1, 0.2]),
        ({"loss": 0.2, "burst": 0.004, "fade_loss": 0.5}, [0.2] * 3),
        ({"shared_loss": 0.1}, [0.1] * 3),
        ({"far": 0.2}, [0, 0, 1]),
        ({"blackout": 0.2, "blackout_every": 1.0}, [0, 0, 0.2]),
        ({"step_at": 5.0, "loss_after": 0.2}, [0.1] * 3),
        ({"trace": Trace(0.05, (b"\0", b"\0\1", b"\0\0\0\1"))}, [0, 0.5, 0.25]),
        ({"medium": Medium(hold=0.19)}, [0.5] * 3),
    ],
    ids=str,
)
def test_each_receiver_misses_what_its_link_loses(changes, missed):
    assert bare(**changes).missed_by_receiver == near(missed)


def test_shared_loss_hits_all_alike():
    assert len(set(bare(shared_loss=0.1).missed_by_receiver)) == 1


def test_a_frame_takes_its_bits_and_its_own_time_of_the_medium():
    outcome = bare(medium=Medium(10e6, frame_time=200e-6))
    assert outcome.air == pytest.approx(500 * (IP_BITS / 10e6 + 200e-6), rel=0.02)


def test_an_access_point_holds_only_so_many_frames():
    outcome = bare(medium=Medium(hold=0.5))
    assert outcome.queue_drops == near(20 * (250 - 128))


def test_a_slow_host_is_busy_for_each_wake_up():
    outcome = bare(sender_cpu=Cpu(wake_time=2e-3))
    assert outcome.sender_load == near(outcome.sender_wake_ups * 2e-3)
    assert outcome.sender_load > 0 == outcome.receiver_load


def test_coding_takes_time_at_both_ends():
    def loads(code, cpu):
        send = SendSettings(deadline=0.1, code=code)
        given = {"rate": 1e6, "loss": 0.1, "rtt": 0.01, "receivers": 1, "seconds": 3}
        outcome = simulate(
            Scenario(
                send=send, profile=FAST_CPU, size=SIZE, sender_cpu=cpu, receiver_cpu=cpu, **given
            )
        )
        return outcome.sender_load, outcome.receiver_load

    assert min(loads("mds", Cpu(multiply_time=10e-6))) > 0
    assert max(loads("polar", Cpu(multiply_time=10e-6))) == 0
    assert min(loads("polar", Cpu(xor_time=10e-6))) > 0


@pytest.fixture
def world():
    world = World(2, 1, FAST_CPU)
    world.shape(loss=0, rtt=0.01)
    for index in range(2):
        world.start_receiver(index, RecvSettings(no_feedback=True))
    world.start_sender(BARE)
    world.run(0.5)
    world.lan.state.counting = True
    return world


def test_what_comes_during_a_stall_waits(world):
    world.feed(100, SIZE, count=50)
    world.stall_receiver(0, 0.3)
    world.run(1)
    stalled, awake = (host.tally for host in world.receiver_hosts)
    assert awake.on_time == 50
    assert stalled.on_time == pytest.approx(30, abs=1)


def test_damage_reaches_only_the_chosen_receiver(world):
    world.damage(0.5, only=1)
    world.feed(100, SIZE, count=100)
    world.run(2)
    assert world.lan.state.damaged > 35
    assert [host.tally.on_time == 100 for host in world.receiver_hosts] == [True, False]


@pytest.mark.parametrize("move", [World.remap, World.roam])
def test_an_old_address_reaches_nobody(world, move):
    def arrivals(peer):
        before = sum(world.receivers[0].rx.state.dropped)
        world.lan.send(0, b"junk", peer)
        world.run(0.1)
        return sum(world.receivers[0].rx.state.dropped) - before

    old = world.lan.address(2)
    assert arrivals(old) == 1
    move(world, 0)
    assert (arrivals(old), arrivals(world.lan.address(2))) == (0, 1)
    assert world.lan.state.stray_bytes == len(b"junk") + IPV4_HEADER
