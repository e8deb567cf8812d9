"""Plans that rely on rounds alone. Where there is time for a few, they need no search."""

import math
from dataclasses import replace

from harqd.codes.base import BlockCode
from harqd.schedule.model.predict import Predictor
from harqd.schedule.model.problem import Problem, Steps
from harqd.schedule.plan.plan import Plan, Scheme, rank

FEW_ROUNDS, PLAIN_SPARE = 3, 2.0
_SHARES, _USUAL_SHARE, _SHORT = (0.7, 0.55, 0.4, 0.25, 0.12, 0.06), 0.4, 0.2
"""Of the deadline, for collecting a block."""
_AGAINST_FADES = 0.06
"""What a dearer plan buys against fades rests on the fit of their tail, which real links do not
keep to. So there the cost is weighed by only this power of the residual loss."""


def cost_against_fades(plan: Plan) -> float:
    return plan.cost * math.pow(max(plan.residual / plan.problem.aim, 1.0), _AGAINST_FADES)


def plain_plan(problem: Problem, code: BlockCode, share: float = _USUAL_SHARE) -> Plan | None:
    """It is timed for a calm path, and its residual loss is that of the path as it is."""
    traffic, network, goal = problem
    calm = Predictor(Problem(traffic, network._replace(jitter=0.0, queue=0.0), goal), code)
    k = calm.longest_within(share * (goal.deadline or 0.0))
    scheme = Scheme(k, 0, calm.rounds_after(k), PLAIN_SPARE)
    if scheme.rounds < FEW_ROUNDS or goal.deadline is None:
        return None
    plan, real = calm.cheapest(scheme, for_target=False), Predictor(problem, code)
    late = max(0.0, plan.budget.total - goal.deadline)
    rounds = max(0, real.rounds_after(k) - math.ceil(late / plan.cycle))
    if rounds == scheme.rounds:
        return plan
    as_it_is = real.predict(plan.scheme._replace(rounds=rounds))
    return replace(plan, residual=as_it_is.residual, budget=as_it_is.budget)


def best_plain_plan(problem: Problem, code: BlockCode) -> Steps[Plan | None]:
    plans: list[Plan] = []
    for share in _SHARES:
        yield
        if plan := plain_plan(problem, code, share):
            if plans and plans[-1].residual <= problem.aim and rank(plan) > rank(plans[-1]):
                break
            if (
                plans
                and share < _SHORT
                and cost_against_fades(plan) > cost_against_fades(plans[-1])
            ):
                break
            plans.append(plan)
    meeting = [plan for plan in plans if plan.residual <= problem.aim]
    return min(meeting, key=rank) if meeting else min(plans, key=cost_against_fades, default=None)
