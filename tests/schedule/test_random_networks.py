import math
from collections import Counter
from dataclasses import replace

import pytest

from harqd.cli.commands import sim
from harqd.cli.main import main as harqd
from studies.networks import trial
from studies.networks.__main__ import main, summarise
from studies.networks.draw import draw, flags
from studies.networks.plain_fec import bursty_residual, could_serve, independent_residual
from studies.networks.trial import Verdict, judge, try_network

NETWORKS = [draw(1, index) for index in range(500)]


def test_a_seeded_sample_keeps_its_plans(capsys):
    assert main(["--seed", "1", "--only", "0", "3", "6", "7", "--max-deliveries", "100000"]) == 0
    assert "3 of 4 networks are feasible" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("values", "low", "high"),
    [
        ([each.receivers for each in NETWORKS], 1, 50),
        ([each.rate for each in NETWORKS], 0.1e6, 50e6),
        ([1 + each.loss for each in NETWORKS], 1, 1.25),
        ([each.burst for each in NETWORKS[1::2]], 0.001, 0.03),
        ([each.rtt for each in NETWORKS], 0.002, 0.2),
        ([each.send.deadline for each in NETWORKS], 0.02, 2),
        ([each.send.target_loss for each in NETWORKS], 1e-4, 1e-2),
    ],
)
def test_draws_fill_their_ranges(values, low, high):
    assert low <= min(values) < 1.1 * low
    assert 0.9 * high < max(values) <= high


def test_runs_are_long_enough_to_measure_the_target():
    for each in NETWORKS:
        deliveries = math.floor(each.seconds * each.packet_rate) * each.receivers
        assert deliveries >= 300 / each.send.target_loss
        assert each.seconds >= 10


def test_the_printed_flags_repeat_the_network(monkeypatch):
    def record(scenario, progress):
        asked.append(scenario)
        raise KeyboardInterrupt

    asked = []
    monkeypatch.setattr(sim, "simulate", record)
    for network in NETWORKS[:20]:
        harqd(["sim", *flags(network).split()])
    assert asked == NETWORKS[:20]


def test_plain_fec_by_formula_and_by_chain():
    assert independent_residual(10, 6, 0.1) == pytest.approx(2.24967e-4, rel=1e-5)
    assert bursty_residual(10, [1.0] * 15, 0.1, 0.001) == pytest.approx(2.24967e-4, rel=1e-5)
    assert bursty_residual(10, [0.0] * 15, 0.1, 0.001) == pytest.approx(0.1)


def test_plain_fec_needs_time_beyond_the_trip():
    assert could_serve(NETWORKS[0])
    assert not could_serve(replace(NETWORKS[0], rtt=1.9 * NETWORKS[0].send.deadline))


def test_refusing_what_plain_fec_could_serve_is_caught(monkeypatch):
    monkeypatch.setattr(trial, "could_serve", lambda scenario: True)
    assert try_network(replace(NETWORKS[0], rtt=10)).verdict is Verdict.REFUSED


def test_verdicts_at_the_limits():
    assert judge(1.5, 1.04) is Verdict.KEPT
    assert judge(1.51, 1.0) is Verdict.MISSED
    assert judge(0.0, 1.041) is Verdict.COSTLY


def test_one_in_twenty_may_fail_but_none_be_refused():
    assert summarise(Counter({Verdict.KEPT: 19, Verdict.MISSED: 1, Verdict.INFEASIBLE: 9}))
    assert not summarise(Counter({Verdict.KEPT: 18, Verdict.COSTLY: 1}))
    assert not summarise(Counter({Verdict.KEPT: 99, Verdict.REFUSED: 1}))
