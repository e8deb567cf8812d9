"""How a stream's blocks are protected, and what that is predicted to achieve and to cost."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from harqd.codes.base import BlockCode
from harqd.schedule.model.problem import AIM, Problem
from harqd.schedule.model.timing import Budget

REPAIR_HEADROOM = 1.25
"""Needs are uneven, and a limit that only meets their mean binds half the time."""
_SAFE_SHARE, _RISK_WORTH = 0.3, 0.05
"""Real links stall in ways that no fit foresees, and only time for repair covers that. So each
share of the deadline that collecting takes beyond the safe one counts as this much of the cost."""
_SAFETY_WORTH = 0.008
"""Of the cost, for a residual loss well under the aim."""


class Scheme(NamedTuple):
    """The planner's free choices."""

    k: int
    parity: int
    rounds: int = 0
    """That a block's first source has time for. A block gets as many as it needs and can use."""
    spare: float = 0.0
    """Extra packets in an answer with no second chance, in units of the root of the need."""
    spread: float = 0.0
    """Seconds between packets that must not fall into the same fade."""
    copies: int = 1
    """Of each NACK."""


def answer_size(need: int, wasted: float, spare: float | None) -> int:
    """Packets for `need` equations, if each is wasted with that chance.

    While there is a second chance `spare` is None, and only what will hardly be too many is sent.
    """
    expected_waste = need * wasted / (1 - wasted)
    extra = -math.sqrt(expected_waste) if spare is None else spare * math.sqrt(need)
    return need + max(0, int(expected_waste + extra + 1e-9))


@dataclass(frozen=True, slots=True)
class Plan:
    problem: Problem
    code: BlockCode
    scheme: Scheme
    least_parity: int
    """What the target needs. The rest of the scheme's parity is there to save NACKs."""
    expected_parity: int
    """What the code builds its reservoir for."""
    useless: float
    """The chance that a row of an answer arrives, and tells nothing new."""
    nack_worth: float
    """In parity packets."""
    beats: int
    """Packets that must follow a block, for a receiver to notice that its tail was lost."""
    cycle: float
    """Seconds that a repair round takes."""
    budget: Budget

    residual: float
    repairs: float
    """Packets for a block, on average."""
    wire_ratio: float
    load: float
    """The share of the time that the bottleneck is busy, reports included."""
    energy: float
    """Joules for each source, at the sender and all receivers."""
    cost: float
    """What the planner minimises, for each source."""

    @property
    def parity_share(self) -> float:
        return (self.scheme.parity + self.repairs) / self.scheme.k

    @property
    def in_time(self) -> bool:
        deadline = self.problem.goal.deadline
        return deadline is None or self.budget.total <= deadline + 1e-9

    @property
    def affordable(self) -> bool:
        """Parity may take half of the air that the sources leave. With more, queues grow long."""
        problem = self.problem
        sources = problem.traffic.rate * problem.source_bytes * problem.network.byte_time
        has_air = self.load <= (1 + sources) / 2 or problem.goal.deadline is None
        wanted = (self.scheme.parity + REPAIR_HEADROOM * self.repairs) / self.scheme.k
        return has_air and wanted <= problem.parity_allowed + 1e-4

    @property
    def feasible(self) -> bool:
        traffic, network, goal = self.problem
        carried = 8 * traffic.rate * self.problem.source_bytes <= goal.max_rate
        carried &= network.rtt / 2 + network.queue <= (goal.deadline or 0.0)
        fits = self.in_time and self.affordable and (carried or goal.deadline is None)
        # FEC alone is predicted exactly, and rounds only roughly.
        most = goal.target * (AIM if self.scheme.rounds else 1.0)
        return fits and self.residual <= max(most, self.problem.aim)


def rank(plan: Plan) -> tuple[bool, bool, float]:
    """Lower is better: in time, then within the aim, then cheap."""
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
        return not plan.in_time, True, score * math.sqrt(shortfall)
    return not plan.in_time, False, score * (1 + _SAFETY_WORTH * math.sqrt(shortfall))
