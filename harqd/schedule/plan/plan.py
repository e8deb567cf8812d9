"""A way to protect each block, and what it is predicted to achieve and to cost."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from harqd.codes.base import BlockCode
from harqd.schedule.model.problem import Problem
from harqd.schedule.model.timing import Budget


class Scheme(NamedTuple):
    """The planner's free choices."""

    k: int
    parity: int
    rounds: int = 0
    boost: float = 0.0
    """Spare packets in the last round, in units of the root of the need."""
    spread: float = 0.0
    """Seconds between packets that must not fall into the same fade."""
    copies: int = 1
    """Of each request."""


def round_size(need: int, useful: float, boost: float) -> int:
    """Packets to send for `need` equations, if each helps with chance `useful`."""
    return int(need / useful + boost * math.sqrt(need) + 1e-9)


@dataclass(frozen=True, slots=True)
class Plan:
    problem: Problem
    code: BlockCode
    scheme: Scheme
    expected_parity: int
    """What the code builds its reservoir for."""
    useful: float
    beats: int
    """Packets that must follow a block, for a receiver to notice that its tail was lost."""
    cycle: float
    """Seconds that a repair round takes."""
    budget: Budget

    residual: float
    repairs: float
    """Packets for a block, on average."""
    nacks: float
    """Reports a second."""
    wire_ratio: float
    energy: float
    """Joules for each source, at the sender and all receivers."""
    cost: float
    """What the planner minimises: the energy, or where coding is cheap its radio part alone."""

    @property
    def parity_share(self) -> float:
        return (self.scheme.parity + self.repairs) / self.scheme.k

    @property
    def in_time(self) -> bool:
        deadline = self.problem.goal.deadline
        return deadline is None or self.budget.total <= deadline + 1e-9

    @property
    def affordable(self) -> bool:
        return self.parity_share <= self.problem.parity_allowed + 1e-4

    @property
    def feasible(self) -> bool:
        problem = self.problem
        carried = 8 * problem.source_bytes * problem.traffic.rate <= problem.goal.max_rate
        fits = self.in_time and self.affordable and (carried or problem.goal.deadline is None)
        return fits and self.residual <= problem.goal.target
