"""The model knows a code only by its rows' sparsity. Here the real rows are tried against it."""

import pytest

from harqd.codes import BLOCK_CODES
from harqd.schedule.model.predict import Predictor
from harqd.schedule.model.problem import Goal, Network, Problem, Traffic
from harqd.schedule.plan.plan import Scheme
from harqd.sim.question import FAST_CPU
from harqd.sim.what_if import tried_residual

LINKS = [(8, 0.05, 0), (32, 0.02, 0), (32, 0.1, 0), (32, 0.05, 0.004), (100, 0.05, 0)]
HEAVY_LOSS = [(8, 0.2, 0), (100, 0.2, 0)]
"""Polar loses several times the prediction there: sparsity does not show its light codewords."""


@pytest.mark.parametrize(
    ("code", "k", "loss", "burst"),
    [("polar", *link) for link in LINKS]
    + [(code, *link) for code in ("fountain", "grm", "cross") for link in LINKS + HEAVY_LOSS],
)
def test_fec_alone_loses_at_most_twice_what_is_predicted(code, k, loss, burst, monkeypatch):
    monkeypatch.setattr("harqd.sim.what_if._ENOUGH_FAILURES", 100)
    monkeypatch.setattr("harqd.sim.what_if._MOST_SAMPLED_PACKETS", 700_000)
    network = Network(loss, rtt=0.01, burst=burst, feedback_loss=1.0)
    problem = Problem(Traffic(950, 1316, 1316), network, Goal(1.0, 1e-3, FAST_CPU, max_overhead=4))
    predictor = Predictor(problem, BLOCK_CODES[code])
    plan = predictor.predict(predictor.cheapest(Scheme(k, 0)).scheme)
    assert tried_residual(plan) <= 2 * plan.residual
