"""Keeps a sender's plan in step with what is measured."""

import math
from collections.abc import Callable

from harqd.codes.mds import MDS
from harqd.schedule.congestion import CongestionController
from harqd.schedule.estimate.group import GroupEstimator, Path
from harqd.schedule.estimate.margin import ResidualLossMargin
from harqd.schedule.estimate.traffic import TrafficEstimator
from harqd.schedule.model import timing
from harqd.schedule.model.predict import Predictor
from harqd.schedule.model.problem import Goal, Network, Problem, Steps, Traffic, finish
from harqd.schedule.plan.advice import Advice, advise
from harqd.schedule.plan.plan import Plan, Scheme
from harqd.schedule.plan.planner import MAX_PARITY, best_plan

ONE_WAY_TRANSFER_TARGET = 1e-9
"""With no way back a single lost packet fails a transfer."""
_PAUSE_A_STEP = 0.0005
"""Seconds between searches for each step of the last, so that no reports can keep it busy."""
_REST_A_STEP = 0.01
"""Likewise, but a large change ends it."""
_AGED = 3.0
_SHARP_RISE = 1.5
_LASTING = 2.0
"""Seconds that a target must be out of reach before that is reported."""


def _apart(a: float, b: float, share: float, floor: float = 0.0) -> bool:
    return a != b and not abs(a - b) <= share * min(a, b) + floor


def differs(old: Problem, new: Problem, k: int, leeway: float) -> bool:
    """Whether enough has changed to be worth the cost of planning again."""
    (traffic, was, goal), (input_now, now, goal_now) = old, new
    slack = leeway * (0.0005 + 0.02 * (goal.deadline or 1.0))
    # A long block averages out chance, so a small error in the loss counts for more.
    loss_step = min(0.08 * was.loss, 0.15 * math.sqrt(was.loss / k)) + goal.target / 10
    return (
        any(_apart(a, b, 0.12 * leeway) for a, b in zip(traffic, input_now, strict=True))
        or not -1.5 * leeway * loss_step <= now.loss - was.loss <= leeway * loss_step
        or _apart(was.burst, now.burst, leeway * (0.2 if now.burst > was.burst else 0.4))
        or _apart(was.receivers, now.receivers, 0.2 * leeway)
        or _apart(was.feedback_loss, now.feedback_loss, 0.5 * leeway, 0.015)
        or (was.feedback_loss < 1) != (now.feedback_loss < 1)
        or _apart(was.multiply_time, now.multiply_time, 0.3, 1e-7)
        or _apart(timing.round_trip(old), timing.round_trip(new), 0.0, slack)
        or _apart(timing.trip(old), timing.trip(new), 0.0, slack)
        or _apart(goal.max_rate, goal_now.max_rate, 0.02)
        or goal.loss_margin != goal_now.loss_margin
    )


class Scheduler:
    def __init__(self, goal: Goal, guess: Traffic, assumed: Network, now: float) -> None:
        self.group = GroupEstimator(assumed, now)
        self.input = TrafficEstimator(guess)
        self.loss_margin = ResidualLossMargin(goal.target, now)
        self.congestion = CongestionController(now, live=goal.deadline is not None)
        self.on_plan: Callable[[], None] = lambda: None
        self.on_advice: Callable[[Advice], None] = lambda advice: None
        self.on_hopeless: Callable[[Path], None] = lambda path: None
        self._goal = goal
        self._job: Steps[None] | None = None
        self._now = self._planned_at = now
        self._steps = 0
        self._infeasible_since = math.inf
        self._advised = False
        self._planned_for = [self.problem([])] * 2
        self._adopt(finish(self._plan(self._planned_for[0])))

    def problem(self, paths: list[Path]) -> Problem:
        goal, traffic, network = self._goal, self.input.traffic, self.group.network(paths)
        max_rate = min(goal.max_rate, self.congestion.rate_limit)
        goal = goal._replace(max_rate=max_rate, loss_margin=self.loss_margin.factor)
        if goal.deadline is None:
            # A transfer's input comes as fast as it is sent, which the plan itself affects.
            rate = min(max_rate / 8 / (traffic.longest + goal.envelope), 100_000)
            traffic = Traffic(rate, traffic.longest, traffic.longest)
            if not paths:
                goal = goal._replace(target=min(goal.target, ONE_WAY_TRANSFER_TARGET))
        return Problem(traffic, network, goal)

    def _problems(self) -> list[Problem]:
        """For everyone, and for those that are served."""
        everyone = self.group.paths
        served = [path for path in everyone if path.served]
        whole = self.problem(everyone)
        return [whole, self.problem(served) if len(served) < len(everyone) else whole]

    @property
    def busy(self) -> bool:
        return self._job is not None

    def review(self, now: float) -> None:
        self._now = now
        plan = self.plan
        if self.input.is_guessing:  # a limit that the guess passes may leave the input ample room
            self._infeasible_since = max(self._infeasible_since, now)
        if plan.feasible and plan.problem.goal.deadline is not None:
            traffic, network, _ = plan.problem
            cluster = 4 + 1.5 * plan.scheme.k * network.loss + 2 * network.burst * traffic.rate
            self.loss_margin.review(cluster, now)
        else:
            self.loss_margin.restart(now)
        if self._job or now < self._planned_at + _PAUSE_A_STEP * self._steps:
            return
        # A plan made at a bad moment must not last, so smaller changes count as it ages.
        age, rest = now - self._planned_at, _REST_A_STEP * self._steps
        leeway = 2.5 if age < rest else 1.0 if age < _AGED + 2 * rest else 0.5
        pairs = zip(self._planned_for, self._problems(), strict=True)
        if any(differs(old, new, plan.scheme.k, leeway) for old, new in pairs):
            self._planned_at, self._steps = now, 0
            self._job = self._replan()
        elif now - self._infeasible_since > _LASTING and not self._advised:
            self._job = self._advise()

    def work(self) -> None:
        """One short step of whatever is being worked out."""
        self._steps += 1
        if self._job and next(self._job, True):
            self._job = None

    @staticmethod
    def _plan(problem: Problem) -> Steps[Plan]:
        if problem.goal.uses_blocks:
            return (yield from best_plan(problem))
        # A streaming code needs no plan, only the measurements that one carries.
        return (yield from Predictor(problem, MDS).predict(Scheme(1, 0)))

    def _replan(self) -> Steps[None]:
        everyone = served = list(self.group.paths)
        problem = self.problem(everyone)
        if self._goal.code == "auto" and self.plan.code is not MDS:
            yield from self._bridge(problem)
        plan = yield from self._plan(problem)
        chooses = self._goal.deadline is not None and self._goal.uses_blocks
        stragglers = self.group.stragglers() if chooses and not plan.feasible else []
        dropped = 0
        while not plan.feasible and dropped < len(stragglers):
            dropped = min(max(1, 2 * dropped), len(stragglers))
            hopeless = set(stragglers[:dropped])
            rest = [path for path in everyone if path not in hopeless]
            candidate = yield from self._plan(self.problem(rest))
            if candidate.feasible or candidate.residual < plan.residual / 4:
                plan, served = candidate, rest
        left_out = set(everyone) - set(served)
        for path in everyone:
            if path.served and path in left_out:
                self.on_hopeless(path)
        self.group.serve([path for path in self.group.paths if path not in left_out], self._now)
        self._planned_for = [self.problem(everyone) if left_out else plan.problem, plan.problem]
        self._adopt(plan)
        self.on_plan()
        if self._infeasible_since < self._now - _LASTING and not self._advised:
            yield from self._advise()

    def _bridge(self, problem: Problem) -> Steps[None]:
        """Sampling a code takes a slow CPU seconds, so MDS answers a rise in loss meanwhile."""
        if problem.network.loss > _SHARP_RISE * self.plan.problem.network.loss:
            goal = problem.goal._replace(code=MDS.name)
            self._adopt((yield from best_plan(problem._replace(goal=goal))))
            self.on_plan()

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self._fitted: dict[int, int] = {}
        self._mds = Predictor(plan.problem, MDS)
        if self.feasible:
            self._infeasible_since = math.inf
            # Hovering at the edge is one piece of news, not many.
            self._advised &= plan.residual > plan.problem.aim
        else:
            self._infeasible_since = min(self._infeasible_since, self._now)

    @property
    def feasible(self) -> bool:
        problem = self.plan.problem
        if problem.goal.deadline is None:
            return True
        if problem.goal.uses_blocks:
            return self.plan.feasible
        return timing.trip(problem) <= problem.goal.deadline

    def _advise(self) -> Steps[None]:
        self._advised = True
        if self._goal.uses_blocks:
            self.on_advice((yield from advise(self.plan)))
        else:
            trip = timing.trip(self.plan.problem)
            self.on_advice(Advice("the path takes longer than the deadline", 2 * trip, None, None))

    def parity_for(self, k: int) -> int:
        """Proactive parity for a block that closed at `k` sources, planned or not."""
        planned = self.plan.scheme
        if k == planned.k:
            return planned.parity
        # What the plan sends beyond the least for MDS is for its code's sake, or saves requests.
        extra = planned.parity - self._least_mds_parity(planned.k)
        if self.plan.code is not MDS and not planned.rounds:
            return self._least_mds_parity(k) + math.ceil(extra * math.sqrt(k / planned.k))
        return max(0, self._least_mds_parity(k) + round(extra * k / planned.k))

    def _least_mds_parity(self, k: int) -> int:
        if k not in self._fitted:
            plan = self.plan
            good = max(plan.problem.aim, plan.residual)
            most = min(MAX_PARITY, math.ceil(plan.scheme.parity * max(1.0, k / plan.scheme.k)) + 1)

            def suffices(parity: int) -> bool:
                scheme = plan.scheme._replace(k=k, parity=parity)
                return finish(self._mds.predict(scheme)).residual <= good

            too_few, enough = -1, most
            while enough - too_few > 1:
                middle = (too_few + enough) // 2
                too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
            self._fitted[k] = enough
        return self._fitted[k]
