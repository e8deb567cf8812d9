"""What a sender would ask its planner, had it measured a scenario's network exactly."""

import math

from harqd.schedule.model.costs import ASSUMED_CORE_POWER
from harqd.schedule.model.problem import Goal, Network, Problem, Traffic
from harqd.schedule.scheduler import ONE_WAY_TRANSFER_TARGET
from harqd.settings.profile import PI_ZERO_W, Profile
from harqd.sim.scenario import Scenario
from harqd.wire import layout

FAST_CPU = Profile(
    multiply_time=10e-9,
    xor_time=10e-9,
    cpu_power=ASSUMED_CORE_POWER,
    radio_power=PI_ZERO_W.radio_power,
    air_rate=PI_ZERO_W.air_rate,
)
"""Stands in for a measured profile, which would keep a run from repeating exactly."""


def problem_of(scenario: Scenario) -> Problem:
    network = _network(scenario)
    goal = _goal(scenario, one_way=network.feedback_loss >= 1)
    return Problem(_traffic(scenario, goal), network, goal)


def _network(scenario: Scenario) -> Network:
    feedback_loss = scenario.loss if scenario.feedback_loss is None else scenario.feedback_loss
    return Network(
        loss=scenario.loss,
        rtt=scenario.rtt,
        burst=scenario.burst if scenario.loss else 0.0,
        receivers=scenario.receivers,
        feedback_loss=1.0 if scenario.no_feedback else feedback_loss,
        jitter=scenario.jitter,
        return_jitter=scenario.jitter,
    )


def _goal(scenario: Scenario, *, one_way: bool) -> Goal:
    send = scenario.send
    target = send.target_loss
    if one_way and send.deadline is None:
        target = min(target, ONE_WAY_TRANSFER_TARGET)
    return Goal(
        deadline=send.deadline,
        target=target,
        profile=scenario.profile,
        code=send.code,
        max_overhead=send.max_overhead,
        max_rate=send.max_rate or math.inf,
        envelope=layout.envelope(layout.Route(), keyed=False),
    )


def _traffic(scenario: Scenario, goal: Goal) -> Traffic:
    pieces = math.ceil(scenario.size / layout.max_piece(scenario.send, layout.Route(), keyed=False))
    longest = math.ceil(scenario.size / pieces)
    if goal.deadline is None:
        return Traffic(goal.max_rate / 8 / (longest + goal.envelope), longest, longest)
    rate = pieces * scenario.packet_rate
    return Traffic(rate, scenario.size / pieces, longest, pieces * scenario.input_burst)
