"""`--serve` and `--from`, and what keeps them from flooding a third party."""

from collections import Counter

import pytest

from harqd.native.aead import Aead
from harqd.native.core import Peer
from harqd.protocol.sender.sender import Sender
from harqd.protocol.states import Phase
from harqd.settings.streams import Address, RecvSettings, SendSettings
from harqd.sim.world import GROUP, SERVER
from harqd.wire.frames import FrameType, Identity, pack_frame, pack_report, parse_datagram
from harqd.wire.layout import Route
from harqd.wire.paths import CALLS, Paths, PathStatus, pack_call, pack_echo, unpack_token
from tests.protocol.harness import KEY, PROFILE, assert_clean, events, missed
from tests.protocol.paths.networks import CALLER, network, seconds_until_delivery, serve

keys = pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])


@pytest.mark.parametrize(
    ("key", "code"), [(KEY, "auto"), (None, "windowed")], ids=["keyed", "windowed"]
)
def test_callers_get_the_stream_and_their_repairs(key, code):
    world = network(CALLER, CALLER, loss=0.03, rtt=0.02, key=key)
    serve(world, key=key, code=code, rate=50)
    assert max(missed(world, 2)) < 0.02
    assert world.lan.state.multicast_bytes == 0


@keys
@pytest.mark.parametrize("upset", ["remap", "roam", "sender", "receiver"])
def test_a_caller_has_the_stream_back_soon(upset, key):
    world = network(CALLER, key=key, rtt=0.05)
    serve(world, key=key)
    if upset == "sender":
        world.kill_sender()
        world.run(0.3)
        world.start_sender(SendSettings(serve=SERVER, deadline=0.2), key=key)
    elif upset == "receiver":
        world.start_receiver(0, CALLER, key=key)
    else:
        getattr(world, upset)(0)
    assert seconds_until_delivery(world, 0) < 1.5
    assert world.senders[0].tx.state.copies == 1
    assert_clean(world.receiver_hosts[0].tally)


def test_a_caller_comes_back_from_an_outage_of_minutes():
    world = network(CALLER)
    serve(world, rate=5)
    world.shape(loss=1, rtt=0.004)
    world.run(150)
    world.shape(loss=0, rtt=0.004)
    assert seconds_until_delivery(world, 0) < 2


@keys
def test_a_transfer_waits_for_a_caller_and_outlasts_a_new_mapping(key):
    world = network(None, None, key=key, rtt=0.02)
    sender = world.start_sender(SendSettings(serve=SERVER, max_rate=4e6), key=key)
    world.feed(0, 1000, count=600, then_end=True)
    world.run(3)
    world.start_receiver(0, CALLER, key=key)
    world.run(0.9)
    world.start_receiver(1, CALLER, key=key)
    world.run(0.3)
    world.remap(0)
    world.run(12)
    assert (sender.finished, sender.incomplete) == (True, False)
    assert [(each.phase, each.failure) for each in world.receivers] == [(Phase.FINISHED, None)] * 2
    assert [host.tally.delivered for host in world.receiver_hosts] == [600, 600]


def test_a_caller_that_falls_silent_is_dropped_within_seconds():
    world = network(CALLER)
    sender = serve(world)
    world.kill_receiver(0)
    world.run(5.5)
    sent = sender.tx.state.unicast.bytes
    world.run(2)
    assert sender.tx.state.unicast.bytes == sent


def test_a_caller_past_the_limit_is_told_why_and_let_in_later():
    world = network(CALLER, None)
    sender = serve(world, max_unicast=1)
    world.start_receiver(1, CALLER)
    world.run(5)
    assert (len(sender.membership), world.receivers[1].phase) == (1, Phase.LISTENING)
    told = [event.details["reason"] for event in world.events if "refused" in event.message]
    assert told == ["--max-unicast is 1", "it is full: its --max-unicast is 1"]
    world.kill_receiver(0)
    assert seconds_until_delivery(world, 1) < 7


@pytest.mark.parametrize("key", [None, bytes(32)], ids=["none", "another"])
def test_a_caller_without_the_key_gets_nothing(key):
    world = network(CALLER, key=key)
    assert serve(world, key=KEY).tx.state.unicast.bytes == 0


def test_a_sender_that_does_not_serve_answers_no_call():
    world = network(CALLER)
    assert serve(world, serve=None, group=GROUP).tx.state.unicast.bytes == 0


OTHER_GROUP = Address("239.255.42.2", 5004)


@pytest.mark.parametrize(
    ("send", "recv", "follows"),
    [
        ({"group": GROUP}, {"group": GROUP}, True),
        ({"group": GROUP}, {"group": OTHER_GROUP}, False),
        ({"group": GROUP}, {"group": GROUP._replace(port=5005)}, False),
        ({"group": GROUP}, {"listen": SERVER}, False),
        ({"to": (SERVER,)}, {"listen": SERVER}, True),
        ({"to": (SERVER,), "serve": SERVER}, {"group": GROUP}, False),
    ],
)
def test_a_keyed_stream_that_is_relayed_elsewhere_is_not_followed(send, recv, follows):
    """The simulated network carries a stream to every receiver, whatever its group."""
    world = network(RecvSettings(**recv), key=KEY)
    world.start_sender(SendSettings(deadline=0.2, **send), key=KEY)
    world.run(1)
    assert ("following a sender" in events(world)) == follows


def test_a_caller_follows_only_the_address_that_it_called():
    world = network(CALLER)
    world.receiver_hosts[0].in_group = True
    world.start_sender(SendSettings(deadline=0.2, group=GROUP), index=1)
    world.run(1)
    assert world.receivers[0].phase is Phase.LISTENING


VICTIM, FORGER = Peer.of("10.9.9.9", 53), Peer.of("10.6.6.6", 4000)
UNHEARD = PathStatus(0, 0, 0, 65.0, 0.0, 0.0)


class Server:
    """A sender with a busy input, and a tally of the bytes to and from each address."""

    def __init__(self, key=None, **settings):
        self.now, self.balance, self.last, self._number = 100.0, Counter(), {}, 0
        self._aead = key and Aead(key)
        settings = SendSettings(deadline=0.2, serve=SERVER, **settings)
        route = Route(destinations=bool(settings.group))
        self.sender = Sender(settings, PROFILE, now=self.now, seed=1, route=route, aead=self._aead)

    def hear(self, datagram, peer):
        datagram = self._aead.seal(datagram) if self._aead else datagram
        self.balance[peer] += len(datagram)
        self.sender.tx.receive(datagram, peer, self.now)
        self.run(0.01)

    def report(self, frames, peer, identity=1):
        self._number += 1
        who = Identity(identity, round(self.now * 1e6), 0).pack()
        self.hear(pack_report(self.sender.tx.config.session, self._number, who + frames), peer)

    def hello(self, peer, token, flags=CALLS, identity=1):
        frames = pack_frame(FrameType.HELLO) + Paths(flags, UNHEARD, UNHEARD).pack()
        self.report(frames + pack_echo(token), peer, identity)

    def token_of(self, peer):
        self.hear(pack_call(), peer)
        return unpack_token(dict(parse_datagram(self.last[peer])[2])[FrameType.TOKEN])

    def run(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            self.sender.tx.offer(bytes(1000), self.now)
            self.sender.advance(self.now)
            while outgoing := self.sender.tx.transmit_addressed(self.now):
                self.balance[outgoing.to] -= len(outgoing.data)
                self.last[outgoing.to] = outgoing.data


@keys
@pytest.mark.parametrize("group", [None, GROUP])
def test_an_address_that_echoes_no_token_gets_no_more_than_it_sent(key, group):
    server = Server(key, group=group, label="x" * 128)
    shortest_call = pack_report(0, 0, pack_frame(FrameType.CALL))
    for _ in range(10):
        for forge in (
            lambda: server.hear(shortest_call, VICTIM),
            lambda: server.hello(VICTIM, 0, flags=3),
            lambda: server.report(b"", VICTIM),
            lambda: server.hello(VICTIM, 0, identity=2),
        ):
            forge()
            server.run(0.02)
            assert server.balance[VICTIM] >= 0
    server.balance.clear()
    server.hear(pack_call(), VICTIM)
    assert 0 <= server.balance[VICTIM] < len(pack_call())


def test_a_token_is_good_only_for_its_address_and_not_for_long():
    server = Server()
    token = server.token_of(FORGER)
    server.hello(VICTIM, token)
    server.hello(FORGER._replace(port=4001), token)
    server.run(10.1)
    server.hello(FORGER, token)
    assert server.sender.tx.destinations() == {}
    server.hello(FORGER, server.token_of(FORGER))
    assert server.sender.tx.destinations() == {1: FORGER}


def test_a_stream_cannot_be_steered_to_another_address_or_kept_up_from_one():
    server = Server()
    token = server.token_of(FORGER)
    server.hello(FORGER, token)
    for _ in range(12):
        server.hello(VICTIM, token)
        server.run(0.5)
        assert server.balance[VICTIM] >= 0
    assert server.sender.tx.destinations() == {}


def test_an_address_gets_one_copy_however_many_identities_it_has():
    server = Server()
    token = server.token_of(FORGER)
    for identity in range(5):
        server.hello(FORGER, token, identity=identity)
    assert server.sender.tx.state.copies == 1


def test_a_caller_pays_only_for_its_own_loss():
    world = network(CALLER, CALLER, CALLER, loss=0, rtt=0.02)
    world.shape(loss=0.2, rtt=0.02, only=0)
    serve(world, deadline=0.4, warm_up=3)
    assert max(missed(world, 4)) < 0.005
    lossy, clean, _ = (host.unicast_bytes for host in world.receiver_hosts)
    assert lossy > 1.15 * clean


def test_the_rate_limit_is_for_all_callers_together():
    world = network(CALLER, CALLER, CALLER, loss=0)
    sender = world.start_sender(SendSettings(serve=SERVER, max_rate=6e6, wait_for=3))
    world.feed(0, 1000)
    world.run(3)
    before = sender.tx.state.unicast.bytes
    world.run(2)
    assert 5e6 < 8 * (sender.tx.state.unicast.bytes - before) / 2 < 6.05e6
