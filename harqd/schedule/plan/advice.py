"""Says why a target cannot be met, and what would do."""

import math
from typing import NamedTuple

from harqd.schedule.model import timing
from harqd.schedule.model.problem import Steps
from harqd.schedule.plan.plan import Plan
from harqd.schedule.plan.planner import any_feasible_plan


class Advice(NamedTuple):
    cause: str
    deadline: float | None
    """One that would do, all else being as it is."""
    overhead: float | None
    rate: float | None


def advise(plan: Plan) -> Steps[Advice]:
    """Why a plan is not feasible, and what would make it so."""
    problem, (traffic, _, goal) = plan.problem, plan.problem
    deadline = overhead = rate = None
    factors = [1.25, 1.5, 2, 3, 5, 10, 20] if goal.deadline else []
    while factors:
        middle = len(factors) // 2
        longer = max(goal.deadline or 0.0, timing.trip(problem)) * factors[middle]
        if (yield from any_feasible_plan(problem._replace(goal=goal._replace(deadline=longer)))):
            deadline, factors = longer, factors[:middle]
        else:
            factors = factors[middle + 1 :]
    lavish = goal._replace(max_overhead=max(5.0, 2 * goal.max_overhead), max_rate=math.inf)
    unlimited = yield from any_feasible_plan(problem._replace(goal=lavish))
    if unlimited:
        needed = 1.05 * unlimited.parity_share * traffic.longest / max(traffic.size, 1.0)
        overhead = needed if needed > goal.max_overhead else None
        bits = 1.02 * 8 * unlimited.wire_ratio * traffic.size * traffic.rate
        rate = bits if bits > goal.max_rate else None
    if timing.trip(problem) > (goal.deadline or math.inf):
        cause = "the path and its jitter take longer than the deadline"
    elif rate:
        cause = "the rate limit leaves too little room for parity"
    elif overhead:
        cause = "the loss needs more parity than --max-overhead allows"
    else:
        cause = "the deadline is too short to repair this loss"
    return Advice(cause, deadline, overhead, rate)
