"""Turns what is measured into decisions: a plan now and then, and each block's parity from it."""

import math
from collections.abc import Callable

from harqd.codes.mds import MDS
from harqd.schedule.congestion import CongestionController
from harqd.schedule.estimate.demand import DemandEstimator
from harqd.schedule.estimate.group import GroupEstimator, Observation, Path
from harqd.schedule.estimate.loss_rate import Counts
from harqd.schedule.estimate.misses import ResidualLossMargin
from harqd.schedule.estimate.traffic import TrafficEstimator
from harqd.schedule.model import timing
from harqd.schedule.model.predict import Predictor
from harqd.schedule.model.problem import Goal, Network, Problem, Steps, Traffic, finish
from harqd.schedule.plan.advice import NEAR_CAPACITY, Advice, advise
from harqd.schedule.plan.plain import plain_plan
from harqd.schedule.plan.plan import Plan, Scheme
from harqd.schedule.plan.planner import best_plan, chosen_code
from harqd.schedule.verdict import Verdict

ONE_WAY_TRANSFER_TARGET = 1e-9
"""With no way back a single lost packet fails a transfer."""
_FASTEST_TRANSFER = 100_000
_SEARCH_SHARE, _SAVED_UP = 0.01, 40.0
"""Of the CPU, and the seconds of that share which may be spent at once."""
_STEP_DECISIONS, _STEP_DUTY = 16, 0.2
"""A step of a search takes about as long as this many decisions, and this share of the time."""
_REFIT_INTERVAL = 1.0
_AGED = 8.0
"""A plan made at a bad moment must not last, so smaller changes count once it is this old."""
_AMPLE_ROUNDS, _LAX = 3, 5
"""With this many, answers follow a change by themselves, and the plan may lag."""
_REPORTS_LAG = 1.0
_NEW_INPUT = 3.0
"""Seconds until the input, and the path's loss and queue under it, are known well enough."""


def _apart(a: float, b: float, share: float, floor: float = 0.0) -> bool:
    return a != b and not abs(a - b) <= share * min(a, b) + floor


def differs(old: Problem, new: Problem, k: int, leeway: float) -> bool:
    """Whether enough has changed to be worth the cost of planning again."""
    (traffic, was, goal), (input_now, now, goal_now) = old, new
    slack = leeway * (0.0005 + 0.02 * (goal.deadline or 1.0))
    # A long block averages out chance, so a small error in the loss counts for more.
    loss_step = min(0.08 * was.loss, 0.15 * math.sqrt(was.loss / k)) + goal.target / 10
    return (
        not -1.5 * leeway * loss_step <= now.loss - was.loss <= leeway * loss_step
        or any(_apart(a, b, 0.12 * leeway) for a, b in zip(traffic, input_now, strict=True))
        or _apart(was.burst * was.fade_loss, now.burst * now.fade_loss, 0.3 * leeway)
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
        self.goal = goal
        self.group = GroupEstimator(assumed, now)
        self.input = TrafficEstimator(guess)
        self._judge_afresh(now)
        self.final_loss = Counts()
        """What receivers have settled and missed since the last review."""
        self.on_plan: Callable[[], None] = lambda: None
        self._jobs: list[Steps[None]] = []
        self._planned_at, self._search_from = now, -math.inf
        self._disregarding_until = self._next_step = self._settled_at = -math.inf
        self._step_time = _STEP_DECISIONS * goal.profile.decision_time
        self._planned_for = self.problem()
        self._adopt(finish(self._plan(self._planned_for)))

    def _judge_afresh(self, now: float) -> None:
        """Starts everything that draws conclusions from loss."""
        target = self.goal.target
        self.demand = DemandEstimator()
        self.recent_final_loss = Counts()
        self.loss_margin = ResidualLossMargin(target, now)
        self.verdict = Verdict(target, now)
        self.congestion = CongestionController(now, target if self.goal.deadline else None)

    @property
    def max_rate(self) -> float:
        return min(self.goal.max_rate, self.congestion.rate_limit)

    def problem(self, paths: list[Path] | None = None) -> Problem:
        goal, traffic = self.goal, self.input.traffic
        if paths is None:
            paths = self._within_reach()
        network = self.group.network(paths or self.group.paths)
        max_rate = self.max_rate
        goal = goal._replace(max_rate=max_rate, loss_margin=self.loss_margin.factor)
        if goal.deadline is None:
            # A transfer's input comes as fast as it is sent, which the plan itself affects.
            rate = min(max_rate / 8 / (traffic.longest + goal.envelope), _FASTEST_TRANSFER)
            traffic = Traffic(rate, traffic.longest, traffic.longest)
            if not self.group.paths:
                goal = goal._replace(target=min(goal.target, ONE_WAY_TRANSFER_TARGET))
        return Problem(traffic, network, goal.within_store(traffic))

    def _within_reach(self) -> list[Path]:
        """A plan for a path that no plan can serve would only fail the others."""
        traffic, goal = self.input.traffic, self.goal
        allowed = Problem(traffic, Network(0.0, 0.0), goal).parity_allowed
        most_loss, longest = 1 - 1 / (1 + NEAR_CAPACITY * allowed), 2 * (goal.deadline or math.inf)
        return [
            path
            for path in self.group.paths
            if path.rtt < longest and path.loss.counts.share <= most_loss
        ]

    def observe(self, path: Path, seen: Observation, now: float) -> None:
        if now < self._disregarding_until:
            return
        self.group.observe(path, seen, now)
        if path not in self.verdict.beyond_help:
            self.final_loss.add(seen.settled, seen.missed)
        if seen.datagrams:
            # A queue that stands delays all packets alike. Batches and bursts do not.
            standing = max(0.0, seen.least_delay - (seen.most_delay - seen.least_delay) / 2)
            final = Counts(seen.settled, seen.missed)
            self.congestion.add(path, seen.recent, final, standing, now)

    def disregard_reports(self, now: float) -> None:
        """What they say of the time until now is not the path's doing."""
        self._disregarding_until = now + min(self.goal.deadline or 0.0, _REPORTS_LAG) + _REPORTS_LAG

    def forget_loss(self, now: float) -> None:
        """Its cause has been found and mended, so it was neither congestion nor the path's own."""
        self.disregard_reports(now)
        self.group.forget_loss(now)
        self._judge_afresh(now)

    def judge(self, now: float) -> None:
        """About once for each round of reports, since each call's misses count as one incident."""
        counts, self.final_loss = self.final_loss, Counts()
        if now < self._disregarding_until:
            return
        self.recent_final_loss.add(counts.total, counts.lost, keep=0.8)
        if self.goal.deadline is None:
            return
        self.verdict.review(self.group.paths, counts.total, counts.lost, now)
        self.loss_margin.add(counts.total, counts.lost * self.plan.feasible, now)

    def review(self, now: float) -> None:
        """Starts a search if one is called for. With the CPU's share spent, only parity changes."""
        self._search_from = max(self._search_from, now - _SAVED_UP)
        if self.input.is_guessing and self.goal.deadline:
            self._settled_at = now + _NEW_INPUT
        plan = self.plan
        ample = plan.scheme.rounds >= _AMPLE_ROUNDS and not plan.least_parity
        may_refit = not ample and self.goal.uses_blocks and now > self._planned_at + _REFIT_INTERVAL
        settled = self._planned_at < self._settled_at <= now
        if self._jobs or not (now >= self._search_from or may_refit or settled):
            return
        leeway = 1.0 if now < self._planned_at + _AGED else 0.5
        problem = self.problem()
        if settled or differs(
            self._planned_for, problem, plan.scheme.k, leeway * (_LAX if ample else 1)
        ):
            self._planned_at = now
            searches = settled or now >= self._search_from
            self._jobs.append(self._replan(problem, now) if searches else self._refit(problem, now))

    def is_calm(self, now: float) -> bool:
        """Whether routine reports could teach little that is new."""
        known = now > self._settled_at + _NEW_INPUT and self.goal.deadline is not None
        return known and self.congestion.rate_limit == math.inf and self.goal.uses_blocks

    def ask_advice(self, path: Path | None, tell: Callable[[Advice], None]) -> None:
        """For one receiver, or for all that are served. `tell` is called once it is worked out."""
        served = [each for each in self.group.paths if each not in self.verdict.beyond_help]
        paths = [path] if path else served
        outage = max([each.misses.largest for each in paths], default=0) / self.input.traffic.rate

        def job(problem: Problem) -> Steps[None]:
            tell((yield from advise(problem, outage)))

        self._jobs.append(job(self.problem(paths)))

    @property
    def alarm(self) -> float:
        """When `work` is next to be called."""
        return self._next_step if self._jobs else math.inf

    def work(self, now: float) -> None:
        """One short step of whatever is being worked out."""
        self._next_step = now + self._step_time / _STEP_DUTY
        self._search_from += self._step_time / _SEARCH_SHARE
        if next(self._jobs[0], True):
            del self._jobs[0]

    @staticmethod
    def _plan(problem: Problem) -> Steps[Plan]:
        if problem.goal.uses_blocks:
            return (yield from best_plan(problem))
        # A streaming code needs no plan, only the measurements that one carries.
        return Predictor(problem, MDS).predict(Scheme(1, 0))

    def _replan(self, problem: Problem, now: float) -> Steps[None]:
        # The model knows nothing of a new input, nor of what answering the worst receivers takes.
        unknown = now < self._settled_at or problem.network.receivers < len(self.group.paths)
        plan = None
        if (unknown or self.verdict.beyond_help) and problem.goal.uses_blocks:
            plan = plain_plan(problem, chosen_code(problem))
        plan = plan or (yield from self._plan(problem))
        self._planned_for = problem
        self._adopt(plan)
        self.on_plan()

    def _refit(self, problem: Problem, now: float) -> Steps[None]:
        plan = Predictor(problem, self.plan.code).cheapest(self.plan.scheme)
        if self.plan.feasible and not plan.feasible:
            yield from self._replan(problem, now)
        else:
            self._adopt(plan)
            self.on_plan()

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self._least_parity = {plan.scheme.k: plan.least_parity}
        self._predictor = Predictor(plan.problem, plan.code)
        self._thrift_limit = (
            min(self._predictor.parity_allowed, 1) / 2 if plan.scheme.rounds else 0.0
        )
        self.demand.assume(plan.scheme.parity / plan.scheme.k if plan.scheme.rounds else 0.0)

    @property
    def feasible(self) -> bool:
        """What receivers report, or with none of them heard, what the model predicts."""
        if self.group.paths or self.goal.deadline is None or not self.goal.uses_blocks:
            return not self.verdict.failing
        return self.plan.feasible

    @property
    def usual_parity(self) -> int:
        return max(self.plan.least_parity, self._thrifty_parity(self.plan.scheme.k))

    def _thrifty_parity(self, k: int) -> int:
        """It leaves half of what is allowed for the needs that are really there."""
        return int(k * min(self.demand.share, self._thrift_limit) + 1e-9)

    def parity_for(self, k: int) -> int:
        """Proactive parity for a block that closed at `k` sources, planned or not."""
        plan = self.plan
        if (least := self._least_parity.get(k)) is None:
            needs_none = plan.scheme.rounds >= _AMPLE_ROUNDS and not plan.least_parity
            least = 0 if needs_none else self._predictor.least_parity(plan.scheme._replace(k=k))
            least = self._least_parity[k] = min(
                least, math.ceil(plan.least_parity * max(1, k / plan.scheme.k)) + 1
            )
        return max(least, self._thrifty_parity(k))
