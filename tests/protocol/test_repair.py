from itertools import pairwise

import pytest

from harqd.schedule.model.problem import Traffic
from tests.protocol.bench import Bench, payloads, sources
from tests.protocol.harness import parity

K = 8
BLOCK = payloads(K)


def one_block(bench, lose):
    """Sends a whole block at once, so that it cannot close early."""
    bench.lose = lose
    bench.offer(BLOCK, spacing=0)
    bench.run(0.4)


@pytest.fixture(autouse=True)
def steady_input(monkeypatch):
    """Before it has measured its input a sender expects bursts, and stretches blocks to them."""
    monkeypatch.setattr(
        "harqd.schedule.estimate.traffic.TrafficEstimator.update", lambda self, latest: None
    )
    monkeypatch.setattr("harqd.protocol.sender.sender.Traffic", lambda *_: Traffic(500.0, 100, 100))


def test_proactive_parity_mends_loss_without_a_request(dictate):
    dictate(K, parity=2, rounds=2)
    bench = Bench()
    one_block(bench, sources(1, 6))
    assert bench.output == [BLOCK]
    assert len(bench.parity) == 2
    assert not bench.nacks
    assert bench.receivers[0].rx.state.recovered == 2


def test_a_round_draws_what_the_neediest_lacks(dictate):
    dictate(K, parity=1, rounds=2)
    bench, lost = Bench(3), [{0, 1}, {2, 3, 4, 5}, {5, 6, 7}]
    one_block(bench, lambda receiver, packet: packet.source in lost[receiver])
    assert bench.output == [BLOCK] * 3
    assert (parity(bench.sender, "proactive"), parity(bench.sender, "repair")) == (1, 3)


def test_a_lost_repair_is_replaced_by_a_fresh_row(dictate):
    dictate(K, parity=0, rounds=3)
    bench = Bench()
    one_block(bench, lambda _, p: p.source in (2, 3) or (p.parity and p.parity.ordinal in (1, 3)))
    assert bench.output == [BLOCK]
    assert [each.ordinal for each in bench.parity] == [1, 2, 3, 4]
    assert len({each.body for each in bench.parity}) == 4


def test_a_lost_request_is_made_again(dictate):
    dictate(K, parity=0, rounds=3)
    bench = Bench()
    bench.lose_report = lambda report: len(bench.nacks) < 2
    one_block(bench, sources(4))
    assert bench.output == [BLOCK]
    assert (len(bench.nacks), len(bench.parity)) == (2, 1)


def test_parity_in_flight_is_not_sent_again_for_a_second_request(dictate):
    dictate(K, parity=0, rounds=2, copies=2, spread=0.004)
    bench = Bench()
    one_block(bench, sources(2, 3))
    assert bench.output == [BLOCK]
    assert (len(bench.nacks), len(bench.parity)) == (2, 2)


def test_parity_that_was_slow_to_code_is_not_taken_for_lost(dictate, monkeypatch):
    dictate(K, parity=2, rounds=2)
    bench = Bench()
    draw = bench.sender.tx.draw

    def slow_draw(burst, rows):
        bench.now = round(bench.now + 0.004, 6)
        return draw(burst, rows)

    monkeypatch.setattr(bench.sender.tx, "draw", slow_draw)
    one_block(bench, sources(2, 3))
    assert bench.output == [BLOCK]
    assert (len(bench.nacks), len(bench.parity)) == (1, 2)


@pytest.mark.parametrize("tail", [[K - 1], range(K)], ids=["last source", "whole block"])
def test_a_heartbeat_shows_that_the_tail_was_lost(dictate, tail):
    dictate(K, parity=0, rounds=2)
    bench = Bench()
    began = bench.now
    one_block(bench, sources(*tail))
    assert bench.output == [BLOCK]
    assert bench.output_times[0][-1] - began < 0.05


def test_a_failed_block_delivers_what_arrived_in_time(dictate):
    dictate(K, parity=1, rounds=0)
    bench = Bench()
    began = bench.now
    one_block(bench, lambda _, p: p.source in (1, 2, 5) or (p.parity and p.parity.ordinal > 1))
    assert bench.output == [[BLOCK[index] for index in (0, 3, 4, 6, 7)]]
    assert 0.28 < bench.output_times[0][-1] - began <= 0.3
    state = bench.receivers[0].rx.state
    assert (state.delivered, state.lost, state.late) == (5, 3, 0)


@pytest.mark.parametrize("code", ["mds", "polar", "grm", "cross"])
def test_a_reservoir_that_runs_dry_goes_on_with_fresh_rows(dictate, code):
    dictate(K, parity=0, rounds=2)
    bench = Bench(code=code, deadline=None)
    bench.lose = lambda _, p: p.source is not None or (p.parity and p.parity.ordinal <= 300)
    bench.offer(BLOCK, spacing=0)
    bench.run(40.0)
    assert bench.output == [BLOCK]
    late = [each.body for each in bench.parity[260:]]
    assert len(set(late)) == len(late) >= 40 + K


def test_a_late_joiner_starts_where_the_stream_is(dictate):
    dictate(K, parity=1, rounds=1)
    bench, stream = Bench(), payloads(1000)
    bench.offer(stream[:300])
    late = bench.add_receiver()
    bench.offer(stream[300:])
    bench.run(0.1)
    assert 200 <= len(bench.output[1]) <= 700
    assert bench.output == [stream, stream[-len(bench.output[1]) :]]
    assert not late.rx.state.lost
    assert not bench.nacks


@pytest.mark.parametrize(
    ("delivery", "order"),
    [("ordered", range(K)), ("timed", range(K)), ("immediate", [0, 1, 3, 4, 5, 6, 7, 2])],
)
def test_only_immediate_delivery_passes_a_hole(dictate, delivery, order):
    dictate(K, parity=0, rounds=2)
    bench = Bench(recv={"delivery": delivery})
    one_block(bench, sources(2))
    assert bench.output == [[BLOCK[index] for index in order]]


def test_timed_delivery_restores_the_spacing_of_repaired_packets(dictate):
    dictate(K, parity=0, rounds=2)
    bench = Bench(recv={"delivery": "timed"})
    bench.lose, began = sources(2, 9, 10), bench.now
    bench.offer(payloads(24))
    bench.run(0.4)
    times = bench.output_times[0]
    assert [b - a for a, b in pairwise(times)] == pytest.approx([0.002] * 23, abs=1e-4)
    assert 0.28 < times[0] - began <= 0.3


def test_backoff_bounds_requests_when_a_large_group_shares_a_loss(dictate):
    dictate(K, parity=0, rounds=2)
    bench = Bench(0)
    for _ in range(200):
        bench.add_receiver()
    bench.run(6.0)
    assert len(bench.sender.membership) == 200
    bench.lose = sources(3)
    bench.offer(BLOCK, spacing=0)
    bench.run(0.1)
    assert bench.output == [BLOCK] * 200
    assert len(bench.nacks) <= 70
    assert len(bench.parity) == 1
