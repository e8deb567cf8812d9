"""Sets how fast the data path may send, to suit the plan."""

import math

from harqd.native.core import to_micros
from harqd.native.tx import Tx
from harqd.schedule.model import timing
from harqd.schedule.scheduler import Scheduler

_SMOOTHING = 8
"""A long burst of input leaves at this many times the mean rate."""


def set_pace(tx: Tx, scheduler: Scheduler, max_rate: float | None) -> None:
    problem, policy = scheduler.plan.problem, tx.policy
    traffic, deadline = problem.traffic, problem.goal.deadline
    policy.beacon_interval = to_micros(timing.beacon_interval(8 * traffic.rate * traffic.size))
    if deadline is None:
        limit = problem.goal.max_rate * max(tx.config.destinations, 1)
        policy.max_rate = limit if limit < math.inf else 0.0
        return
    # Backing off takes a live stream's parity away, and never holds up its sources.
    policy.max_rate = max_rate or 0.0
    policy.max_wait = to_micros(max(deadline - timing.trip(problem), deadline / 2) * 0.9)
    policy.smooth_rate = 0.0 if scheduler.input.is_guessing else _SMOOTHING * traffic.rate
    policy.smooth_wait = to_micros(deadline / 10)
    policy.input_burst_gap = to_micros(0.4 / traffic.rate)
    policy.batch, policy.period = timing.input_batch(problem), to_micros(traffic.spacing)
