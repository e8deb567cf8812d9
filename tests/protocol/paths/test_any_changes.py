"""Whatever the paths go through, nothing is repeated, and the stream is whole once they settle."""

import os
from random import Random

import pytest

from harqd.protocol.states import Phase
from harqd.settings.streams import SendSettings
from harqd.sim.world import GROUP, SERVER, Medium
from tests.protocol.harness import KEY, assert_clean, missed
from tests.protocol.paths.networks import BASIC, BOTH, CALLER, IN_GROUP, SLEEPY, network, stream

SEEDS = range(int(os.environ.get("HARQD_PATH_SEEDS", "6")))
MEDIA = [Medium(), Medium(24e6), Medium(6e6, hold=0.1024), SLEEPY, BASIC]


def draw_world(random):
    key = random.choice([None, KEY])
    receivers = [BOTH, *random.choices([IN_GROUP, BOTH, CALLER], k=random.randint(0, 3))]
    medium, seed = random.choice(MEDIA), random.getrandbits(32)
    return network(*receivers, medium=medium, key=key, seed=seed), key


def upset(world, random, steps, longest):
    for _ in range(steps):
        index = random.randrange(len(world.receivers))
        host = world.receiver_hosts[index]
        match random.randrange(4):
            case 0:
                world.set_medium(random.choice(MEDIA))
            case 1:
                host.multicast_loss = random.choice([0, 0.5, 1])
            case 2:
                host.unicast_loss = random.choice([0, 0.5, 1])
            case 3:
                world.remap(index)
        world.run(random.uniform(0, longest))
    for host in world.receiver_hosts:
        host.multicast_loss = host.unicast_loss = 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_live_stream(seed):
    random = Random(seed)
    world, key = draw_world(random)
    stream(world, key=key, serve=SERVER, warm_up=1, deadline=0.25, rate=100)
    upset(world, random, 8, 3)
    world.run(15)
    assert max(missed(world, 4)) < 0.02
    for host in world.receiver_hosts:
        assert_clean(host.tally)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_transfer(seed):
    random = Random(seed)
    world, key = draw_world(random)
    settings = SendSettings(group=GROUP, serve=SERVER, max_rate=6e6, wait_for=len(world.receivers))
    sender = world.start_sender(settings, key=key)
    world.feed(0, 1000, count=1500, then_end=True)
    world.run(2)
    upset(world, random, 5, 1.2)
    while not sender.finished and world.now < 90:
        world.run(1)
    world.run(6)
    assert (sender.finished, sender.incomplete) == (True, False)
    for receiver, host in zip(world.receivers, world.receiver_hosts, strict=True):
        assert (receiver.phase, receiver.failure, host.tally.delivered) == (
            Phase.FINISHED,
            None,
            1500,
        )
