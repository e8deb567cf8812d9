"""One network: what was planned, what the simulator then did, and the verdict."""

import time
from enum import StrEnum
from typing import NamedTuple

from harqd.schedule.model.problem import finish
from harqd.schedule.plan.planner import best_plan
from harqd.sim.question import problem_of
from harqd.sim.scenario import Scenario, simulate
from studies.networks.plain_fec import could_serve

MOST_MISSED = 1.5
"""Times the target."""
MOST_WIRE = 1.04
"""Times the plan's."""


class Verdict(StrEnum):
    KEPT = "ok"
    INFEASIBLE = "infeasible"
    REFUSED = "REFUSED though plain FEC would do"
    MISSED = "MISSED"
    COSTLY = "COSTLY"
    MISSED_AND_COSTLY = "MISSED and COSTLY"
    CORRUPT = "CORRUPT"


class Trial(NamedTuple):
    verdict: Verdict
    figures: str


def try_network(scenario: Scenario) -> Trial:
    began = time.monotonic()
    plan = finish(best_plan(problem_of(scenario)))
    scheme = plan.scheme
    planned = f"{plan.code.name} {scheme.k}+{scheme.parity} rounds {scheme.rounds}"
    planned += f" wire {plan.wire_ratio:.3f}"
    if not plan.feasible:
        verdict = Verdict.REFUSED if could_serve(scenario) else Verdict.INFEASIBLE
        return Trial(verdict, f"{planned} residual {plan.residual:.1e}")
    outcome = simulate(scenario)
    missed, wire = outcome.missed / scenario.send.target_loss, outcome.wire / plan.wire_ratio
    return Trial(
        Verdict.CORRUPT if outcome.corrupt else judge(missed, wire),
        f"{planned} | missed/target {missed:.2f} wire/planned {wire:.3f}"
        f" in {time.monotonic() - began:.0f} s",
    )


def judge(missed: float, wire: float) -> Verdict:
    if missed > MOST_MISSED:
        return Verdict.MISSED_AND_COSTLY if wire > MOST_WIRE else Verdict.MISSED
    return Verdict.COSTLY if wire > MOST_WIRE else Verdict.KEPT
