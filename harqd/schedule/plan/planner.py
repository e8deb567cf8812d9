"""Searches for the plan of least energy that fits the deadline and meets the target.

Longer blocks always need less parity, so for each number of repair rounds only the longest block
that fits is tried, and shorter ones too where coding is dear. Residual loss falls as parity is
added, which lets the least sufficient parity be found by bisection.
"""

import math
from collections.abc import Iterator, Sequence

from harqd.codes import BLOCK_CODES
from harqd.codes.base import BlockCode
from harqd.codes.mds import MAX_LENGTH, MDS
from harqd.codes.polar import POLAR
from harqd.schedule.model import timing
from harqd.schedule.model.costs import coding_matters
from harqd.schedule.model.predict import Predictor, heavy_loss
from harqd.schedule.model.problem import Problem, Steps
from harqd.schedule.plan.plan import Plan, Scheme

ROUND_COUNTS = (0, 1, 2, 3, 4, 6, 8, 12, 20)
TRANSFER_ROUNDS = 8
TRANSFER_COLLECT = 1.0
BOOSTS = (0.0, 1.0, 2.0, 3.0, 5.0)
MAX_PARITY = 500
_DECISION_MULTIPLIES = 80
"""Python's work for a block or a request is assumed to last as long as this many multiplies."""
_DECISION_LOAD = 0.12
_SAMPLED_LENGTHS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 56, 64, 72, 80, 96, 112, 120,
                    160, 200)  # fmt: skip


def nack_budget(problem: Problem) -> float:
    """Requests a second; more than this count against a plan."""
    return max(45 + 400 / problem.network.receivers, 0.03 * problem.traffic.rate)


def decision_budget(problem: Problem) -> float:
    """Blocks and requests a second. Short blocks code cheaply, but would swamp a slow CPU."""
    return _DECISION_LOAD / (_DECISION_MULTIPLIES * problem.goal.profile.multiply_time)


def _score(plan: Plan) -> float:
    problem = plan.problem
    decisions = problem.traffic.rate / plan.scheme.k + plan.nacks
    chatter = max(0.0, plan.nacks / nack_budget(problem) - 1)
    chatter += max(0.0, decisions / decision_budget(problem) - 1)
    # In a group, parity sent unasked spares several requests and their wake-ups for few bytes.
    shared = plan.nacks / problem.traffic.rate * (1 - 1 / problem.network.receivers)
    wake_ups = min(0.7 * shared, 0.015)
    # Few receivers average out few failures, so safety that is nearly free is worth taking.
    risk = 0.008 * min(plan.residual / problem.aim, 1.0) / problem.network.receivers**2
    # A spare round costs next to nothing, and covers a rise in loss until it has been measured.
    return plan.cost * (1 + risk + wake_ups + 0.1 * chatter - 0.004 * min(plan.scheme.rounds, 3))


def _shortcoming(plan: Plan) -> tuple[bool, float, float]:
    excess = 0.0 if plan.affordable else plan.parity_share
    return not plan.in_time, excess, max(plan.residual, plan.problem.aim)


def _rank(plan: Plan) -> tuple[tuple[bool, float, float], float]:
    return _shortcoming(plan), _score(plan)


def _untimed_rank(plan: Plan) -> tuple[tuple[float, float], float]:
    """For choices that are made before the block is cut to fit the deadline."""
    return _shortcoming(plan)[1:], _score(plan)


def _meets_aim(plan: Plan) -> bool:
    return plan.residual <= plan.problem.aim and plan.affordable


class _Search:
    def __init__(self, problem: Problem, code: BlockCode, parity: int | None = None) -> None:
        self.problem = problem
        self.code = code
        self._fixed_parity = parity
        self._predictor = Predictor(problem, code)
        self._seen: dict[Scheme, Plan] = {}

    def predict(self, scheme: Scheme) -> Steps[Plan]:
        if scheme not in self._seen:
            self._seen[scheme] = yield from self._predictor.predict(scheme)
        return self._seen[scheme]

    def choose_parity(self, scheme: Scheme) -> Steps[Plan]:
        """The cheapest that meets the aim, or else the most that is allowed."""
        if self._fixed_parity is not None:
            return (yield from self.predict(scheme._replace(parity=self._fixed_parity)))
        most = int(min(self.problem.parity_allowed * scheme.k + 1e-9, MAX_PARITY))
        step = max(1, round(math.sqrt(heavy_loss(self.problem, scheme.k)) / 2))
        plan = yield from self.predict(scheme._replace(parity=min(scheme.parity, most)))
        too_few, enough = -1, most + 1
        while True:
            parity = plan.scheme.parity
            if plan.residual <= self.problem.aim or not plan.affordable:
                enough = parity
            else:
                too_few = parity
            if enough - too_few <= 1:
                break
            middle = (too_few + enough) // 2
            parity = min(parity + step, middle) if parity == too_few else max(parity - step, middle)
            step *= 2
            plan = yield from self.predict(scheme._replace(parity=parity))
        best = yield from self.predict(scheme._replace(parity=min(enough, most)))
        if not best.affordable:
            return (yield from self.predict(scheme._replace(parity=max(too_few, 0))))
        return (yield from self._add_cheap_parity(best, most)) if scheme.rounds else best

    def _add_cheap_parity(self, best: Plan, most: int) -> Steps[Plan]:
        """Parity that some receiver would ask for anyway is cheaper sent unasked."""
        step = max(1, int(best.repairs / 2))
        while step:
            parity = best.scheme.parity + step
            if parity <= most:
                plan = yield from self.predict(best.scheme._replace(parity=parity))
                if _untimed_rank(plan) < _untimed_rank(best):
                    best, step = plan, min(step, max(1, int(plan.repairs / 2)))
                    continue
            step //= 2
        return best

    def _is_held_up_by_loss(self, plan: Plan) -> bool:
        """Whether surer repair rounds could help: to meet the aim, or to do with less parity."""
        leaner = self._seen.get(plan.scheme._replace(parity=plan.scheme.parity - 1), plan)
        return leaner.residual > self.problem.aim or plan.residual > self.problem.aim / 2

    def choose_repair(self, scheme: Scheme) -> Steps[Plan]:
        """Settles the parity, the last round's boost and the copies of each request."""
        best = yield from self.choose_parity(scheme)
        if not scheme.rounds:
            return best
        network = self.problem.network
        can_copy = network.feedback_loss > 0 and (scheme.spread or not network.burst)
        improved = True
        while improved and self._is_held_up_by_loss(best):
            now, improved = best.scheme, False
            boosts = [now._replace(boost=boost) for boost in BOOSTS if boost > now.boost][:1]
            copies = [now._replace(copies=now.copies + 1)] if can_copy and now.copies < 4 else []
            both = [boosts[0]._replace(copies=now.copies + 1)] if boosts and copies else []
            for option in boosts + copies + both:
                plan = yield from self.choose_parity(option)
                if _untimed_rank(plan) < _untimed_rank(best):
                    best, improved = plan, True
        return best

    def _snap(self, k: int) -> int:
        """Sampling is dear, so a code with no formula is tried at few lengths."""
        k = max(1, min(k, self.code.max_sources))
        return k if self.code is MDS else max(n for n in _SAMPLED_LENGTHS if n <= k)

    def longest_block(self, rounds: int) -> int:
        """0 if that many rounds cannot fit."""
        problem, network = self.problem, self.problem.network
        collect = TRANSFER_COLLECT
        if problem.goal.deadline is not None:
            cycle = timing.round_trip(problem) + timing.backoff_window(
                network.receivers, network.rtt
            )
            collect = problem.goal.deadline - timing.trip(problem) - timing.margin(problem, rounds)
            collect -= rounds * cycle
        if collect < 0:
            return 0 if rounds else 1
        k = min(problem.traffic.sources_within(collect), MAX_LENGTH)
        while k > 1 and k + heavy_loss(problem, k) / (1 - network.loss) + 2 > MAX_LENGTH:
            k -= 1 + k // 64
        return self._snap(k)

    def fit(self, scheme: Scheme) -> Steps[Plan]:
        """Shortens the block until its plan is in time."""
        traffic, deadline = self.problem.traffic, self.problem.goal.deadline
        plan = yield from self.choose_repair(scheme)
        while deadline is not None and not plan.in_time and plan.scheme.k > 1:
            k, budget = plan.scheme.k, plan.budget
            elastic = budget.collect + budget.coding
            scale = max(0.0, 1 - (budget.total - deadline) / elastic) if elastic else 0.0
            shorter = self._snap(min(k - 1, traffic.sources_within(scale * budget.collect)))
            parity = round(plan.scheme.parity * shorter / k)
            plan = yield from self.choose_repair(plan.scheme._replace(k=shorter, parity=parity))
        while not plan.in_time and plan.scheme.parity and self._fixed_parity is None:
            plan = yield from self.predict(plan.scheme._replace(parity=plan.scheme.parity * 3 // 4))
        return plan

    def shed_one_parity(self, plan: Plan) -> Steps[Plan]:
        """A shorter block that does with one parity less may have the lower overhead."""
        scheme, best = plan.scheme._replace(parity=plan.scheme.parity - 1), plan
        fits, too_long = math.floor(plan.scheme.k * scheme.parity / plan.scheme.parity), scheme.k
        while too_long - fits > 1:
            k = (fits + too_long) // 2
            candidate = yield from self.predict(scheme._replace(k=k))
            if candidate.residual <= self.problem.aim:
                fits, best = k, min(best, candidate, key=_rank)
            else:
                too_long = k
        return best

    def _lengths(self, longest: int) -> Iterator[int]:
        yield longest
        while longest > 4 and (coding_matters(self.problem) or self.code is not MDS):
            longest = self._snap(longest * 2 // 3)
            yield longest

    def best_with(self, rounds: int, spread: float) -> Steps[Plan | None]:
        best: Plan | None = None
        longest, setbacks = self.longest_block(rounds), 0
        for k in self._lengths(longest) if longest else ():
            if best and k >= best.scheme.k:
                continue
            guess = k * self.problem.network.loss if rounds else heavy_loss(self.problem, k)
            plan = yield from self.fit(Scheme(k, round(guess), rounds, spread=spread))
            if not best or _rank(plan) < _rank(best):
                best, setbacks = plan, 0
            elif (setbacks := setbacks + 1) == 2:  # whole packets of parity make the cost jagged
                break
        if best and not rounds and best.scheme.parity > 1 and self.code is MDS:
            best = yield from self.shed_one_parity(best)
        return best

    def best(self, round_counts: Sequence[int], spreads: Sequence[float]) -> Steps[Plan | None]:
        plans: list[Plan] = []
        for rounds in round_counts:
            found: list[Plan] = []
            for spread in spreads:
                plan = yield from self.best_with(rounds, spread)
                if not plan or (found and _meets_aim(found[-1]) and _rank(plan) > _rank(found[-1])):
                    break
                found.append(plan)
            if not found:
                break
            plans.append(min(found, key=_rank))
            # Once rounds alone do the work, more of them only shorten the block.
            if rounds >= 3 and _meets_aim(plans[-1]) and plans[-1].residual < self.problem.aim / 4:
                break
        return min(plans, key=_rank, default=None)


def _round_counts(problem: Problem) -> Sequence[int]:
    if problem.network.feedback_loss >= 1:
        return (0,)
    return ROUND_COUNTS if problem.goal.deadline is not None else (TRANSFER_ROUNDS,)


def _spreads(problem: Problem) -> Sequence[float]:
    burst = problem.network.burst
    if not burst or _round_counts(problem) == (TRANSFER_ROUNDS,):
        return (0.0,)
    spacing = problem.traffic.spacing
    return sorted({0.0, min(spacing, burst / 4), min(3 * spacing, burst), burst, 3 * burst})


def _best_mds(problem: Problem) -> Steps[Plan]:
    search = _Search(problem, MDS)
    plan = yield from search.best(_round_counts(problem), _spreads(problem))
    assert plan, "a block with no repair rounds can always be planned"
    if not plan.in_time and problem.network.jitter:
        # What jitter makes late is lost in any case; the rest is still worth protecting.
        calm = problem._replace(network=problem.network._replace(jitter=0.0, return_jitter=0.0))
        plan = yield from search.predict((yield from _best_mds(calm)).scheme)
    return plan


def _best_near(mds: Plan, code: BlockCode) -> Steps[Plan]:
    """Another code's best plan. It needs at least the repair rounds that MDS does."""
    problem, scheme = mds.problem, mds.scheme
    counts = [count for count in _round_counts(problem) if count >= scheme.rounds][:3]
    search = _Search(problem, code)
    plan = yield from search.best(counts, [scheme.spread])
    return plan or (yield from search.fit(Scheme(1, 0)))


def rank_codes(problem: Problem, *, all_codes: bool = False) -> Steps[list[Plan]]:
    """The best plan of each code that is in question, the one to use first."""
    mds = yield from _best_mds(problem)
    wanted = problem.goal.code
    if wanted not in ("auto", MDS.name):
        return [(yield from _best_near(mds, BLOCK_CODES[wanted])), mds]
    competes = wanted == "auto" and coding_matters(problem)
    if not (competes or all_codes):
        return [mds]
    polar = yield from _best_near(mds, POLAR)
    if competes and polar.feasible and mds.feasible:
        wins = polar.energy < mds.energy
    else:
        wins = competes and _shortcoming(polar) < _shortcoming(mds)
    return [polar, mds] if wins else [mds, polar]


def best_plan(problem: Problem) -> Steps[Plan]:
    return (yield from rank_codes(problem))[0]


def _chosen_code(problem: Problem) -> BlockCode:
    return BLOCK_CODES.get(problem.goal.code, MDS)


def evaluate(problem: Problem, k: int | None, parity: int | None) -> Steps[Plan]:
    """The best plan with this block length, this proactive parity, or both."""
    search = _Search(problem, _chosen_code(problem), parity)
    plans = []
    for rounds in _round_counts(problem):
        longest = search.longest_block(rounds)
        if rounds and longest < (k or 1) and problem.goal.deadline is not None:
            break
        scheme = Scheme(k or longest, 0, rounds)
        plans.append((yield from search.choose_repair(scheme) if k else search.fit(scheme)))
    scheme = min(plans, key=_rank).scheme
    return (yield from Predictor(problem, search.code).predict_exactly(scheme))


def pure_plan(problem: Problem, *, arq: bool) -> Steps[Plan | None]:
    """The best with FEC alone, or with no proactive parity."""
    search = _Search(problem, _chosen_code(problem), 0 if arq else None)
    counts = [count for count in _round_counts(problem) if count] if arq else [0]
    return (yield from search.best(counts, _spreads(problem)))


def any_feasible_plan(problem: Problem) -> Steps[Plan | None]:
    """Much quicker than the best: it tries only FEC alone, and the most rounds that fit."""
    search = _Search(problem, _chosen_code(problem))
    counts = [count for count in _round_counts(problem) if search.longest_block(count)]
    for rounds in dict.fromkeys([*counts[:-3:-1], counts[0]] if counts else []):
        for spread in _spreads(problem)[::2]:
            plan = yield from search.best_with(rounds, spread)
            if plan and plan.feasible:
                return plan
    return None
