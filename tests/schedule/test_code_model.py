"""The model knows a code only by its rows' sparsity. Here the real rows are tried against it."""

import pytest

from harqd.codes import BLOCK_CODES
from harqd.schedule.model.predict import Predictor
from harqd.schedule.model.problem import Goal, Network, Problem, Traffic
from harqd.schedule.plan.plan import Scheme
from harqd.sim.question import FAST_CPU
from harqd.sim.what_if import tried_residual

OPTIMISTIC = {("polar", 8, 0.2), ("polar", 100, 0.2), ("grm", 8, 0.05), ("grm", 8, 0.2)}


@pytest.mark.parametrize("code", ["polar", "fountain", "grm", "cross"])
@pytest.mark.parametrize(
    ("k", "loss", "burst"),
    [(8, 0.05, 0), (8, 0.2, 0), (32, 0.02, 0), (32, 0.1, 0), (32, 0.05, 0.004), (100, 0.05, 0),
     (100, 0.2, 0)],
)  # fmt: skip
def test_fec_alone_loses_at_most_twice_what_is_predicted(code, k, loss, burst, monkeypatch):
    monkeypatch.setattr("harqd.sim.what_if._ENOUGH_FAILURES", 100)
    monkeypatch.setattr("harqd.sim.what_if._MOST_SAMPLED_PACKETS", 700_000)
    network = Network(loss, rtt=0.01, burst=burst, feedback_loss=1.0)
    problem = Problem(Traffic(950, 1316, 1316), network, Goal(1.0, 1e-3, FAST_CPU, max_overhead=4))
    predictor = Predictor(problem, BLOCK_CODES[code])
    plan = predictor.predict(predictor.cheapest(Scheme(k, 0)).scheme)
    holds = tried_residual(plan) <= 2 * plan.residual
    if not holds and (code, k, loss) in OPTIMISTIC:
        pytest.xfail("sparsity does not show rows that depend on each other")
    assert holds
