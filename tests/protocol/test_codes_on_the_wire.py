from random import Random

import pytest

from harqd.codes import BLOCK_CODES, STREAMING_CODES
from tests.protocol.bench import Bench, payloads, sources
from tests.protocol.harness import assert_clean, missed, network, parity, stream

streaming_codes = pytest.mark.parametrize("code", STREAMING_CODES)


@pytest.mark.parametrize("code", [*BLOCK_CODES, *STREAMING_CODES])
def test_each_code_carries_a_stream_through_loss(code):
    world = network(2, loss=0.08)
    sender = stream(world, rate=250, deadline=0.3, code=code, assume_loss=0.08, max_overhead=1.25)
    assert max(missed(world, 6)) <= 0.005
    assert {name for name, _ in sender.parity} == {code}
    for receiver, host in zip(world.receivers, world.receiver_hosts, strict=True):
        assert receiver.rx.state.recovered > 100
        assert_clean(host.tally)


@pytest.mark.parametrize("code", ["cross", "grm", "fountain"])
def test_block_codes_need_no_way_back(code):
    world = network(2, loss=0.08, no_feedback=True)
    stream(world, rate=250, deadline=0.3, code=code, assume_loss=0.08)
    assert max(missed(world, 6)) <= 0.005


def test_cross_loses_early_packets_less_often_than_late_ones(dictate):
    k, random = 20, Random(1)
    dictate(k, parity=5)
    bench = Bench(code="cross", recv={"no_feedback": True})
    bench.lose = lambda receiver, packet: random.random() < 0.12
    sent = payloads(400 * k)
    bench.offer(sent, spacing=0.001)
    bench.run(0.4)
    assert bench.sender.blocks_by_code == {"cross": 400}
    places = [int.from_bytes(datagram[:4]) % k for datagram in set(sent) - set(bench.output[0])]
    early, late = sum(place < k // 4 for place in places), sum(p >= k - k // 4 for p in places)
    assert 0 < 1.5 * early < late


@streaming_codes
@pytest.mark.parametrize("symbols", [2, 3])
def test_repair_only_rides_with_sources_while_input_flows(code, symbols):
    bench, random = Bench(code=code, symbols=symbols, max_overhead=3.0), Random(1)
    bench.offer(payloads(30), spacing=0.02)
    bench.packets.clear()
    bench.lose = lambda receiver, packet: random.random() < 0.3
    bench.lose_report = lambda report: random.random() < 0.5
    bench.offer(payloads(300), spacing=0.02)
    assert [packet.source for packet in bench.packets] == list(range(30, 330))
    assert max(packet.inline_repair for packet in bench.packets) == symbols - 1


@streaming_codes
def test_each_receiver_is_served_what_it_alone_lacks(code):
    bench, lost = Bench(3, code=code), [{20, 40}, {21, 30}, {22, 23, 40}]
    bench.lose = lambda receiver, packet: packet.source in lost[receiver]
    bench.offer(payloads(60), spacing=0.02)
    assert bench.output == [payloads(60)] * 3
    assert parity(bench.sender) <= 12


@streaming_codes
@pytest.mark.parametrize("no_feedback", [False, True])
def test_the_last_packets_before_a_pause_are_protected(code, no_feedback):
    bench = Bench(code=code, recv={"no_feedback": no_feedback})
    bench.lose = sources(28, 29)
    bench.offer(payloads(30), spacing=0.02)
    bench.run(0.3)
    assert bench.output == [payloads(30)]
    assert not bench.receivers[0].rx.state.late


@pytest.mark.parametrize("code", BLOCK_CODES)
def test_a_first_block_of_small_packets_gets_all_its_parity(dictate, code):
    """Its plan dates from before any input, when the packets' size was a guess."""
    dictate(100, parity=40)
    bench = Bench(code=code, recv={"no_feedback": True})
    bench.offer(payloads(100, size=100), spacing=0.001)
    bench.run(0.1)
    assert parity(bench.sender, "proactive") == 40
