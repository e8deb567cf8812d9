"""How a deadline is spent."""

import math
from typing import NamedTuple

from harqd.schedule.model.problem import Problem

GATHER = 0.0007
"""How long the sender lets a request wait for others."""
REACTION = 0.001
"""For the operating system to run a process that has been woken."""
SMALL_GROUP = 32
"""Up to this many receivers may all report at once."""
UNPACED_BURST = 16
"""A queue is expected to take this many parity packets back to back."""
STATUS_RATE = 40
"""Routine reports a second, from a large group."""


class Budget(NamedTuple):
    collect: float
    coding: float
    """Encoding, sending the proactive parity, and decoding."""
    trip: float
    repair: float
    margin: float

    @property
    def total(self) -> float:
        return sum(self)


def guard(deadline: float) -> float:
    """How long before a packet's deadline a receiver stops waiting for those ahead of it."""
    return min(max(0.0015, 0.025 * deadline), 0.01)


def margin(problem: Problem, rounds: int) -> float:
    deadline = problem.goal.deadline or 0.0
    kept_free = guard(deadline)
    spacing = problem.traffic.spacing
    if rounds and problem.traffic.input_burst == 1 and spacing > kept_free:
        # A hole is given up by the deadline of the packet behind it. Only a last round, which few
        # blocks need, may count on that extra time.
        kept_free = max(0.0, kept_free - spacing / 2)
    elif rounds:
        kept_free += REACTION  # a dense stream has several sources within any slip of a round
    return kept_free + REACTION + 0.015 * deadline * math.log2(problem.goal.loss_margin)


def trip(problem: Problem) -> float:
    return problem.network.rtt / 2 + problem.network.jitter


def backoff_window(receivers: int, rtt: float) -> float:
    """Long enough that a repair silences most of a large group before it has asked."""
    return 1.2 * (rtt + GATHER + REACTION) * math.log(max(1.0, receivers / SMALL_GROUP))


def round_trip(problem: Problem) -> float:
    """From the end of one volley to the start of the next, with no back-off."""
    network = problem.network
    waits = network.jitter + network.return_jitter + network.reordering
    # Peaks of jitter and a slow wake-up seldom come together.
    return network.rtt + GATHER + math.hypot(waits, REACTION)


def parity_gap(problem: Problem, packets: float, spread: float) -> float:
    """Seconds between parity packets, given the `spread` that the plan wants against fades."""
    limited = 8 * problem.parity_bytes / problem.goal.max_rate
    smooth = min(0.25 / problem.traffic.rate, 0.0005) if packets > UNPACED_BURST else 0.0
    return max(spread, limited, smooth)


def tail_gap(problem: Problem) -> float:
    """How long after a block a heartbeat stands in for the next source."""
    return min(1.5 * problem.traffic.spacing, max(0.0005, 0.02 * (problem.goal.deadline or 1.0)))


def input_batch(problem: Problem) -> int:
    """How many sources of a dense, steady input may share one wake-up of the sender."""
    traffic, network, goal = problem
    if traffic.input_burst > 1:
        return 1
    # A batch shares one fate, so it must be short beside a fade.
    wait = min(0.1 * (goal.deadline or 0.0), 0.01, network.burst / 2 or math.inf)
    return min(1 + int(wait / traffic.spacing), UNPACED_BURST)


def beacon_interval(bits_per_second: float) -> float:
    return min(max(0.25, 200_000 / max(bits_per_second, 1.0)), 1.0)


IDLE_INTERVAL = 0.2
"""The longest that a sender is silent."""
