"""Searches for the plan of least cost that fits the deadline and meets the target.

Longer blocks need less parity, and leave less time for repair. So it tries the longest block for
each of the first few numbers of rounds, and then ever shorter ones for as long as that pays.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from harqd.codes import BLOCK_CODES
from harqd.codes.base import BlockCode
from harqd.codes.mds import MAX_LENGTH, MDS
from harqd.codes.polar import POLAR
from harqd.schedule.model import timing
from harqd.schedule.model.loss import heavy_loss
from harqd.schedule.model.predict import Predictor
from harqd.schedule.model.problem import Problem, Steps
from harqd.schedule.plan.plan import Plan, Scheme

TRANSFER_ROUNDS = 8
_TRANSFER_COLLECT = 1.0
_FEW_ROUNDS = 3
"""With more than this, the length of a block is no longer cut to fit a number of rounds."""
_INSURANCE = ((0.0, 1), (1.0, 1), (1.0, 2), (2.0, 2), (2.0, 3), (3.0, 4), (5.0, 4))
"""Spare packets and copies of a NACK, in steps that each make the last round surer."""
_SHORTER = 0.75
_SETBACKS = 2
"""Whole packets of parity make the cost jagged, so one worse length does not end the search."""
_SAFE_SHARE, _RISK_WORTH = 0.3, 0.05
"""Real links stall in ways that no fit foresees, and only time for repair covers that. So each
share of the deadline that collecting takes beyond the safe one counts as this much of the cost."""
_PLAIN_SHARES, _PLAIN_SPARE = (0.4, 0.25, 0.55), 2.0
"""Of the deadline, for collecting a block that relies on rounds alone."""
_AGAINST_FADES = 0.06
"""What more than plain rounds buys against fades rests on the fit of their tail, which real links
do not keep to. So there the cost is weighed by only this power of the residual loss."""
_SAFETY_WORTH = 0.008
"""Of the cost, for a residual loss well under the aim."""
_WORTH_A_SEARCH = 1.1
"""Times the energy of MDS. If polar takes more with the same blocks, it wins with none."""
_FALLING_SHORT = 0.5
"""Where the aim is out of reach, the cost is weighed by this power of the residual loss."""


def _rank(plan: Plan) -> tuple[bool, bool, float]:
    problem, scheme = plan.problem, plan.scheme
    shortfall, score = plan.residual / problem.aim, plan.cost
    if deadline := problem.goal.deadline:
        wary = math.sqrt(problem.goal.loss_margin)
        collecting = plan.budget.collect / deadline if scheme.rounds else 1.0
        score *= 1 + _RISK_WORTH * wary * max(0.0, collecting - _SAFE_SHARE / wary)
    if not plan.affordable:
        # Only the cheapest needs will be served, and the fewer bytes they take the more of them.
        return not plan.in_time, True, math.inf if scheme.parity else score
    if shortfall > 1:
        return not plan.in_time, True, score * shortfall**_FALLING_SHORT
    return not plan.in_time, False, score * (1 + _SAFETY_WORTH * math.sqrt(shortfall))


def _rank_against_fades(plan: Plan) -> float:
    return plan.cost * math.pow(max(plan.residual / plan.problem.aim, 1.0), _AGAINST_FADES)


class _Search:
    def __init__(
        self, problem: Problem, code: BlockCode, parity: int | None = None, *, spreads: bool = True
    ) -> None:
        self._spreads = spreads
        self._tried: dict[Scheme, Plan] = {}
        self.problem = problem
        self.predictor = Predictor(problem, code)
        self._fixed_parity = parity
        self._insured = 0

    def _try(self, scheme: Scheme) -> Steps[Plan]:
        scheme = scheme._replace(parity=self._fixed_parity or 0)
        if scheme not in self._tried:
            yield
            fixed = self._fixed_parity is not None
            self._tried[scheme] = (self.predictor.predict if fixed else self.predictor.cheapest)(
                scheme
            )
        return self._tried[scheme]

    def _try_insured(self, scheme: Scheme, step: int) -> Steps[Plan]:
        spare, copies = _INSURANCE[step]
        network = self.problem.network
        copies_help = network.feedback_loss and (scheme.spread or not network.burst)
        if scheme.rounds > _FEW_ROUNDS:
            # By the model so late a round is rare and any spare free. A queue makes it common.
            spare, copies = min(spare, _PLAIN_SPARE), min(copies, 2)
        return self._try(scheme._replace(spare=spare, copies=copies if copies_help else 1))

    def insure(self, scheme: Scheme) -> Steps[Plan]:
        """Climbs to the best insurance from that of the last scheme, which is seldom far off."""
        if not scheme.rounds:
            return (yield from self._try(scheme))
        start = self._insured
        best = yield from self._try_insured(scheme, start)
        wanting = best.least_parity or best.residual > self.problem.aim
        for steps in (range(start + 1, len(_INSURANCE)), range(start - 1, -1, -1)):
            for step in steps:
                plan = yield from self._try_insured(scheme, step)
                if _rank(plan)[1:] < _rank(best)[1:]:
                    best, self._insured = plan, step
                elif not wanting or abs(step - self._insured) >= _SETBACKS:
                    break
            if self._insured != start:
                break
        return best

    def _repair_time(self, rounds: int) -> float:
        """What collecting and the rounds may take together."""
        problem = self.problem
        return (
            (problem.goal.deadline or 0.0) - timing.trip(problem) - timing.margin(problem, rounds)
        )

    def rounds_after(self, k: int) -> int:
        traffic, network, goal = self.problem
        if network.feedback_loss >= 1 or goal.deadline is None:
            return TRANSFER_ROUNDS if network.feedback_loss < 1 else 0
        return max(
            0, int((self._repair_time(1) - traffic.time_to_collect(k)) / self.predictor.cycle)
        )

    def _longest_block(self, rounds: int) -> int:
        collect = self._repair_time(rounds) - rounds * self.predictor.cycle
        return self.longest_within(collect if self.problem.goal.deadline else _TRANSFER_COLLECT)

    def longest_within(self, seconds: float) -> int:
        traffic, network, _ = self.problem
        k = min(
            traffic.sources_within(max(seconds, 0.0)),
            self.predictor.code.max_sources,
            MAX_LENGTH - 1,
        )
        while k > 1 and k + heavy_loss(traffic, network, k) / (1 - network.loss) + 2 > MAX_LENGTH:
            k -= 1 + k // 64
        return k

    def fit(self, scheme: Scheme) -> Steps[Plan]:
        """Gives up rounds, sources and at last parity, until the plan is in time."""
        traffic, _, goal = self.problem
        plan = yield from self.insure(scheme)
        while not plan.in_time and (plan.scheme.k > 1 or plan.scheme.rounds > 1):
            scheme, budget = plan.scheme, plan.budget
            late = budget.total - (goal.deadline or 0.0)
            if scheme.rounds > _FEW_ROUNDS or scheme.k == 1:
                scheme = scheme._replace(
                    rounds=max(1, scheme.rounds - math.ceil(late / plan.cycle))
                )
            else:
                scale = max(0.5, 1 - late / (budget.collect + budget.coding + 1e-9))
                k = traffic.sources_within(scale * budget.collect)
                scheme = scheme._replace(k=k if k < scheme.k else int(_SHORTER * scheme.k))
            plan = yield from self._try(scheme)
        while not plan.in_time and plan.scheme.parity and self._fixed_parity is None:
            plan = self.predictor.predict(plan.scheme._replace(parity=plan.scheme.parity * 3 // 4))
        return plan

    def _spread_out(self, k: int, rounds: int) -> Steps[Plan]:
        best = yield from self.fit(Scheme(k, 0, rounds))
        burst, spacing = self.problem.network.burst, self.problem.traffic.spacing
        helpless = best.least_parity or best.residual > self.problem.aim
        if self._spreads and burst and helpless and rounds <= 2 * _FEW_ROUNDS:
            for spread in sorted(
                {min(spacing, burst / 4), min(3 * spacing, burst), burst, 3 * burst}
            ):
                plan = yield from self.fit(Scheme(k, 0, rounds, spread=spread))
                if _rank(plan) < _rank(best):
                    best = plan
                elif not _rank(best)[1] or not plan.in_time:
                    break
        return best

    def _shed_one_parity(self, plan: Plan) -> Steps[Plan]:
        """A shorter block that does with one parity less may have the lower overhead."""
        scheme, best = plan.scheme, plan
        fits, too_long = scheme.k * (scheme.parity - 1) // scheme.parity, scheme.k
        while too_long - fits > 1:
            k = (fits + too_long) // 2
            shorter = yield from self._try(scheme._replace(k=k))
            best = min(best, shorter, key=_rank)
            fits, too_long = (k, too_long) if shorter.scheme.parity < scheme.parity else (fits, k)
        return best

    def _shorter_blocks(self, k: int) -> Iterator[int]:
        # Cutting a burst of input into blocks gains no time, and pays only where coding is dear.
        shortest = 1 if self.predictor.prices.cpu_matters else self.problem.traffic.input_burst
        while k > 1 and k * _SHORTER >= shortest - 1:
            k = int(_SHORTER * k)
            yield k

    def best(self, *, fec: bool = True, arq: bool = True) -> Steps[Plan]:
        most = self.rounds_after(1) if arq else 0
        counts = range(0 if fec else 1, min(most, _FEW_ROUNDS) + 1)
        if self.problem.goal.deadline is None:
            counts = range(most, most + 1)
        best: Plan | None = None
        for rounds in counts or [0]:
            k = self._longest_block(rounds)
            # Where the length is capped there may be time for more rounds, which cost nothing.
            if 0 < rounds < self.rounds_after(k) and rounds != counts[-1]:
                continue
            plan = yield from self._spread_out(k, rounds and max(rounds, self.rounds_after(k)))
            if not rounds and plan.scheme.parity > 1 and self._fixed_parity is None:
                plan = yield from self._shed_one_parity(plan)
            best = min(best or plan, plan, key=_rank)
        assert best
        setbacks, last = 0, plan
        for k in self._shorter_blocks(plan.scheme.k):
            plan = yield from self._spread_out(k, self.rounds_after(k) if arq else 0)
            setbacks = setbacks + 1 if _rank(plan) >= _rank(last) else 0
            best, last = min(best, plan, key=_rank), min(last, plan, key=_rank)
            if setbacks == _SETBACKS:
                break
        return best


def _best_plain(problem: Problem, code: BlockCode) -> Steps[Plan | None]:
    plans = []
    for share in _PLAIN_SHARES:
        yield
        if plan := plain_plan(problem, code, share):
            plans.append(plan)
    meeting = [plan for plan in plans if plan.residual <= problem.aim]
    return min(meeting, key=_rank) if meeting else min(plans, key=_rank_against_fades, default=None)


def _best(problem: Problem, code: BlockCode) -> Steps[Plan]:
    traffic, network, goal = problem
    plain = (yield from _best_plain(problem, code)) if network.burst else None
    if plain and plain.residual <= problem.aim and network.receivers <= timing.SMALL_GROUP:
        return plain
    fade_free = Predictor(Problem(traffic, network._replace(burst=0.0), goal), code)
    only_fades = bool(plain and fade_free.predict(plain.scheme).residual <= goal.target)
    search = _Search(problem, code, spreads=not only_fades)
    plan = yield from search.best()
    if not network.burst and not plan.feasible:
        plain = yield from _best_plain(problem, code)
    if plain:
        if only_fades and _rank_against_fades(plain) < _rank_against_fades(plan):
            return plain
        if not (plan.in_time and plan.affordable) or _rank(plain) < _rank(plan):
            return plain
    if not plan.in_time and problem.network.jitter:
        # What jitter makes late is lost in any case; the rest is still worth protecting.
        calm = problem._replace(network=problem.network._replace(jitter=0.0, return_jitter=0.0))
        plan = search.predictor.predict((yield from _best(calm, code)).scheme)
    return plan


def rank_codes(problem: Problem, *, all_codes: bool = False) -> Steps[list[Plan]]:
    """The best plan of each code that is in question, the one to use first."""
    auto = problem.goal.code not in BLOCK_CODES
    plans = [(yield from _best(problem, _chosen_code(problem)))]
    polar = Predictor(problem, POLAR)
    competes = auto and polar.prices.cpu_matters
    competes = (
        competes and polar.cheapest(plans[0].scheme).energy < _WORTH_A_SEARCH * plans[0].energy
    )
    if competes or all_codes:
        plans.append((yield from _best(problem, POLAR if plans[0].code is MDS else MDS)))
    if competes:
        plans.sort(key=lambda plan: (not plan.feasible, plan.feasible and plan.energy))
    return plans


def best_plan(problem: Problem) -> Steps[Plan]:
    return (yield from rank_codes(problem))[0]


def plain_plan(problem: Problem, code: BlockCode, share: float = _PLAIN_SHARES[0]) -> Plan | None:
    """Rounds alone, timed for a calm path; None if there is time for few of them.

    Its residual loss is that of the path as it is.
    """
    traffic, network, goal = problem
    calm = _Search(Problem(traffic, network._replace(jitter=0.0, queue=0.0), goal), code)
    k = calm.longest_within(share * (goal.deadline or 0.0))
    scheme = Scheme(k, 0, calm.rounds_after(k), _PLAIN_SPARE)
    if scheme.rounds < _FEW_ROUNDS:
        return None
    plan, real = calm.predictor.cheapest(scheme, for_target=False), _Search(problem, code)
    as_it_is = real.predictor.predict(plan.scheme._replace(rounds=real.rounds_after(k)))
    return replace(plan, residual=as_it_is.residual)


def _chosen_code(problem: Problem) -> BlockCode:
    return BLOCK_CODES.get(problem.goal.code, MDS)


def evaluate(problem: Problem, k: int | None, parity: int | None) -> Steps[Plan]:
    """The best plan with this block length, this proactive parity, or both."""
    search = _Search(problem, _chosen_code(problem), parity)
    if not k:
        return search.predictor.predict_exactly((yield from search.best()).scheme)
    plans = []
    most = search.rounds_after(k)
    for rounds in {most * 3 // 4, max(most - 1, 0), most}:
        plans.append((yield from search.insure(Scheme(k, 0, rounds))))
    return search.predictor.predict_exactly(min(plans, key=_rank).scheme)


def pure_plan(problem: Problem, *, arq: bool) -> Steps[Plan]:
    """The best with FEC alone, or with no proactive parity."""
    search = _Search(problem, _chosen_code(problem), 0 if arq else None)
    return (yield from search.best(fec=not arq, arq=arq))
