import pytest

from harqd.native.core import Drop
from harqd.schedule.model.problem import SPARE_PARITY_RATE
from harqd.wire.frames import Nack, pack_nacks
from harqd.wire.layout import Route
from harqd.wire.sizes import IPV4_HEADER
from tests.protocol.bench import Bench, drops, payloads

SAVED_UP = 2.0
"""Seconds of the spare rate that may be spent at once."""


def busiest(packets, seconds):
    """The most IP bits sent in any window of this length."""
    most = bits = first = 0
    for packet in packets:
        bits += 8 * (len(packet.data) + IPV4_HEADER)
        while packets[first].at <= packet.at - seconds:
            bits -= 8 * (len(packets[first].data) + IPV4_HEADER)
            first += 1
        most = max(most, bits)
    return most


def assert_within_overhead(bench, share, began):
    source_bytes = bench.sender.tx.state.source_bytes
    parity_bytes = sum(packet.repair_bytes for packet in bench.packets)
    spare = SPARE_PARITY_RATE / 8 * (bench.now - began + SAVED_UP)
    assert 0.6 * share * source_bytes < parity_bytes <= share * source_bytes + spare


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize(("code", "deadline"), [("mds", 0.1), ("mds", None), ("selective", 0.1)])
def test_max_rate_holds_with_too_much_input_and_heavy_loss(code, deadline, copies):
    bench = Bench(code=code, deadline=deadline, max_rate=1e6, route=Route(destinations=copies))
    bench.lose = lambda _, packet: len(bench.packets) % 4 == 0
    bench.offer(payloads(500, size=600), spacing=0.003)
    slack = 0.004 * 1e6 + copies * 8 * 1500
    assert 0.9e5 - slack < copies * busiest(bench.packets, 0.1) <= 1e5 + slack
    assert bool(drops(bench.sender)[Drop.RATE_LIMIT]) == bool(deadline)


def test_input_that_max_rate_cannot_carry_is_dropped_and_the_rest_is_on_time():
    bench = Bench(deadline=0.1, max_rate=1e6)
    bench.offer(payloads(500, size=1000), spacing=0.004)
    bench.run(0.2)
    state = bench.receivers[0].rx.state
    assert state.delivered + drops(bench.sender)[Drop.RATE_LIMIT] == 500
    assert state.delivered > 180
    assert (state.lost, state.late) == (0, 0)


@pytest.mark.parametrize("code", ["mds", "cross"])
def test_max_overhead_holds_against_a_plan_that_wants_more(dictate, code):
    dictate(10, parity=8, rounds=2)
    bench = Bench(code=code, max_overhead=0.2)
    began = bench.now
    bench.offer(payloads(1000, size=1000))
    assert_within_overhead(bench, 0.2, began)


def test_max_overhead_counts_an_inline_repair_as_long_as_its_longest_source():
    bench = Bench(code="windowed", max_overhead=0.5, recv={"no_feedback": True})
    began = bench.now
    bench.offer([bytes(100), bytes(700)] * 1000, spacing=0.001)
    assert_within_overhead(bench, 0.5, began)


def test_forged_requests_cannot_pass_max_overhead():
    bench = Bench(max_overhead=0.2)
    began, state = bench.now, bench.sender.tx.state
    for number, datagram in enumerate(payloads(1000, size=1000)):
        everything = Nack(state.oldest, 0xFFFF, 0xFFFF, 0)
        bench.forge_report(pack_nacks([everything]), number=number)
        bench.offer([datagram])
    assert_within_overhead(bench, 0.2, began)
    assert len(bench.output[0]) > 990


@pytest.mark.parametrize("deadline", [0.3, None])
def test_input_waits_for_enough_receivers(deadline):
    bench = Bench(deadline=deadline, wait_for=2)
    bench.run(3.0)
    assert not bench.sender.accepts_input
    bench.add_receiver()
    bench.run(0.3)
    assert bench.sender.accepts_input
    bench.offer(payloads(5), spacing=0.01)
    assert bench.output == [payloads(5)] * 2


def test_a_rate_limit_is_called_too_tight_only_once_the_input_is_known():
    def complaints():
        return [event for event in bench.sender.events if "cannot be met" in event.message]

    bench = Bench(max_rate=400_000, assume_loss=0.2)
    bench.run(6)
    assert not complaints()
    bench.offer(payloads(1500, size=1000), spacing=0.004)
    assert len(complaints()) == 1
