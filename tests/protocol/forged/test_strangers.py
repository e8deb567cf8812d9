"""What someone who can hear and send on the network can do, with a key in use and without."""

import pytest

from harqd.native.aead import Aead
from harqd.native.core import Drop
from harqd.protocol.receiver.candidates import MAX_CANDIDATES
from harqd.protocol.receiver.receiver import Phase
from harqd.protocol.sender.membership import MAX_RECEIVERS
from harqd.wire.frames import LEAVING, Status
from tests.protocol.bench import SENDER, STRANGER, Bench, drops, frame, payloads
from tests.protocol.harness import KEY

OTHER_KEY = bytes(32)
STREAM = payloads(20)


def recorded(**options):
    """A whole run, from the first beacon on, in which a receiver was welcomed."""
    bench = Bench(**options)
    bench.offer(STREAM, spacing=0.02)
    bench.run(0.1)
    assert bench.output == [STREAM]
    return bench


def play(packets, bench, index=0, peer=SENDER):
    for packet in packets:
        bench.to_receiver(packet.data, index, peer=peer, delay=packet.at - packets[0].at)


def receiver_state(receiver):
    state = receiver.rx.state
    link = state.link.datagrams, state.link.lost, state.link.offset
    return state.delivered, state.top, state.heard_at, state.peer_bytes, receiver.rx.peer, link


def sender_state(sender):
    members = [(m.identity, m.heard_at, m.newest) for m in sender.membership.members.values()]
    return members, sender.tx.state.datagrams


def flipped(data, index):
    return data[:index] + bytes([data[index] ^ 1]) + data[index + 1 :]


def forgeries(genuine, plain):
    """Each with the reason that it is to be counted under."""
    yield genuine, Drop.REPLAYED
    yield plain, Drop.UNKEYED
    yield Aead(OTHER_KEY).seal(plain), Drop.WRONG_KEY
    yield genuine[:-1], Drop.WRONG_KEY
    yield flipped(genuine, 0), Drop.MALFORMED
    for index in range(1, len(genuine)):
        yield flipped(genuine, index), Drop.WRONG_KEY


def test_forged_datagrams_are_counted_and_change_nothing():
    bench, plain = recorded(key=KEY), recorded().packets[-2].data
    receiver = bench.receivers[0]
    before = receiver_state(receiver)
    for data, reason in forgeries(bench.packets[-2].data, plain):
        counted = drops(receiver)
        bench.to_receiver(data, peer=STRANGER)
        bench.run(0)
        assert drops(receiver) - counted == {reason: 1}
    assert receiver_state(receiver) == before


def test_forged_reports_are_counted_and_change_nothing():
    bench, plain = recorded(key=KEY), recorded().reports[0].data
    before = sender_state(bench.sender)
    for data, reason in forgeries(bench.reports[0].data, plain):
        counted = drops(bench.sender)
        bench.to_sender(data)
        bench.run(0)
        bench.sender.advance(bench.now)
        assert drops(bench.sender) - counted == {reason: 1}
    assert sender_state(bench.sender) == before


@pytest.mark.parametrize("later", [6.0, (1 << 32) / 1e6], ids=["soon", "when stamps have wrapped"])
def test_reports_of_a_forgotten_receiver_cannot_bring_it_back(later):
    bench = recorded(key=KEY)
    bench.receivers.clear()
    bench.run(5.5)
    bench.now += later - 6.0
    bench.run(0.5)
    for report in bench.reports:
        bench.to_sender(report.data)
    bench.run(0.5)
    assert not bench.sender.membership.members
    assert drops(bench.sender) == {Drop.REPLAYED: len(bench.reports)}


@pytest.mark.parametrize(
    ("sender_key", "receiver_key", "reason"),
    [(KEY, None, Drop.KEY_NEEDED), (None, KEY, Drop.UNKEYED), (KEY, OTHER_KEY, Drop.WRONG_KEY)],
    ids=["missing", "unwanted", "wrong"],
)
def test_keys_that_differ_are_told_apart(sender_key, receiver_key, reason):
    bench = Bench(0, key=sender_key)
    receiver = bench.add_receiver(key=receiver_key)
    bench.offer(STREAM, spacing=0.02)
    assert (bench.output, bench.reports, receiver.phase) == ([[]], [], Phase.LISTENING)
    assert set(drops(receiver)) == {reason}


def test_a_recording_with_a_welcome_is_refused_by_a_fresh_receiver():
    bench = recorded(key=KEY)
    bench.sender = None
    fresh = bench.add_receiver(key=KEY)
    play(bench.packets, bench, 1)
    bench.run(3)
    assert (bench.output[1], fresh.phase) == ([], Phase.LISTENING)


@pytest.mark.parametrize("peer", [SENDER, STRANGER], ids=["spoofed", "elsewhere"])
def test_a_recording_of_a_sender_that_is_still_live_is_refused(peer):
    bench = recorded(key=KEY)
    bench.add_receiver(key=KEY)
    for round_number in range(3):
        play(list(bench.packets[:40]), bench, 1, peer)
        bench.run(0.3 * round_number + 0.3)
    bench.offer([b"live"], spacing=0.1)
    assert bench.output == [[*STREAM, b"live"], [b"live"]]


def test_a_recording_cannot_take_over_from_a_dead_sender():
    old, bench = recorded(key=KEY, seed=2), recorded(key=KEY)
    bench.sender = None
    bench.run(1)
    play(old.packets, bench)
    play(bench.packets, bench)
    bench.run(3)
    assert bench.output == [STREAM]


def test_a_keyed_receiver_with_no_feedback_needs_no_proof():
    bench = recorded(key=KEY, recv={"no_feedback": True})
    assert not bench.reports
    assert not any(STREAM[5][4:] in packet.data for packet in bench.packets)


def test_no_nonce_repeats_across_runs_or_ends():
    runs = [recorded(key=KEY), recorded(key=KEY)]
    sealed = [each.data for run in runs for each in run.packets + run.reports]
    sealed += [aead.seal(b"same") for aead in [Aead(KEY) for _ in range(20)] for _ in range(300)]
    assert len({data[1:13] for data in sealed}) == len(sealed)


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])
@pytest.mark.parametrize("following", [False, True])
@pytest.mark.parametrize("beacons", [1, 2, 5])
def test_an_unverified_address_never_gets_more_than_came_from_it(key, following, beacons):
    bench = Bench(int(following), key=key)
    bench.lose = lambda receiver, packet: True
    bench.run(1.5)
    if not following:
        bench.add_receiver(key=key)
    spoofed = [packet.data for packet in bench.packets[-beacons:]]
    for data in spoofed:
        bench.to_receiver(data, peer=STRANGER)
    bench.run(10)
    answered = sum(len(report.data) for report in bench.reports if report.to == STRANGER)
    assert answered <= sum(map(len, spoofed))
    assert answered or following


def test_a_flood_of_senders_fills_no_table_and_disturbs_nothing():
    bench = Bench()
    beacon, receiver = bench.packets[0].data, bench.receivers[0]
    for session, datagram in enumerate(payloads(300)):
        bench.to_receiver(beacon[:1] + session.to_bytes(3) + beacon[4:], peer=STRANGER)
        bench.offer([datagram], spacing=0.006)
    assert len(receiver._candidates) == MAX_CANDIDATES
    assert bench.output == [payloads(300)]


def test_a_flood_of_receivers_fills_no_table(dictate):
    dictate(8, parity=1, rounds=1)
    bench = Bench(0, deadline=None)
    goodbye = Status(LEAVING, *[0] * 13).pack()
    for wave in range(3):
        for identity in range(5000):
            bench.forge_report(goodbye, identity=wave << 16 | identity)
            if identity % 50 == 49:
                bench.run(0.001)
        assert len(bench.sender.membership.members) == MAX_RECEIVERS
        bench.run(11)
    assert drops(bench.sender)[Drop.MEMORY_FULL] == 3 * (5000 - MAX_RECEIVERS)
    assert MAX_RECEIVERS <= len(bench.sender.ledger.abandoned) <= 2 * MAX_RECEIVERS


def test_a_forged_goodbye_does_not_shut_a_receiver_out_for_good():
    bench = Bench()
    remote = bench.receivers[0].sender
    goodbye = Status(LEAVING, *[1000] * 7, *[0] * 6).pack()
    bench.forge_report(goodbye, identity=remote.identity, number=remote.number + 1)
    bench.run(0.5)
    assert not bench.sender.membership
    bench.run(6)
    assert len(bench.sender.membership) == 1


@pytest.mark.parametrize("stamp_ahead", [0.0, 0.5, 1.5, 1000.0])
@pytest.mark.parametrize("sequence_ahead", [1, 1000, 60_000])
def test_one_forged_source_from_the_future_does_not_starve_the_stream(
    dictate, sequence_ahead, stamp_ahead
):
    dictate(4, parity=1, rounds=1)
    bench = Bench()
    header = bench.packets[-1].data[:4] + (len(bench.packets) + 1000).to_bytes(2)
    sequence = (bench.sender.tx.state.next + sequence_ahead) % (1 << 32)
    stamp = round((bench.now + stamp_ahead) * 1e6)
    bench.to_receiver(header + frame(0x10, sequence.to_bytes(4) + b"\0" + stamp.to_bytes(4)))
    bench.offer(payloads(50), spacing=0.1)
    assert bench.output[0][-5:] == payloads(50)[-5:]
