"""How a deadline is spent."""

import math
from typing import NamedTuple

from harqd.schedule.model.problem import Problem

GATHER = 0.0007
"""How long the sender lets a NACK wait for others."""
REACTION = 0.001
"""For the operating system to run a process that has been woken."""
SMALL_GROUP = 32
"""Up to this many receivers may all report at once."""
UNPACED_BURST = 16
"""A queue is expected to take this many packets back to back."""
STATUS_RATE = 40
"""Routine reports a second, from a large group."""
IDLE_INTERVAL = 0.2
"""The longest that a sender is silent."""

_GUARD_SHARE, _LEAST_GUARD, _MOST_GUARD = 0.025, 0.0015, 0.01
_MARGIN_A_DOUBLING = 0.01
"""Of the deadline, each time the loss margin doubles: the misses may be late packets."""
NACK_DECISIONS, _BUSY_DECISIONS = 3, 20
"""A NACK is read, weighed and answered. Other work may keep Python for much longer."""
_BACKOFF_ROUNDS = 1.2
_PARITY_SPEEDUP, _LONGEST_PACING = 4, 0.0005
"""A long burst of parity leaves at this many times the input's rate."""
_TAIL_SHARE, _SHORTEST_TAIL_GAP = 0.02, 0.0005
_BATCH_SHARE, _LONGEST_BATCH = 0.1, 0.01
_BITS_A_BEACON, _QUICKEST_BEACONS, _SLOWEST_BEACONS = 200_000, 0.25, 1.0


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
    return min(max(_LEAST_GUARD, _GUARD_SHARE * deadline), _MOST_GUARD)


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
    doublings = math.log2(problem.goal.loss_margin)
    return (
        kept_free
        + max(REACTION, _BUSY_DECISIONS * problem.goal.profile.decision_time)
        + _MARGIN_A_DOUBLING * deadline * doublings
    )


def trip(problem: Problem) -> float:
    """A block meets the longest queue once. What that makes late is no reason to hurry the rest."""
    network = problem.network
    quickest = network.rtt / 2 + network.jitter
    return quickest + min(network.queue, max((problem.goal.deadline or 0.0) - quickest, 0.0) / 2)


def time_to_spare(problem: Problem, rounds: int) -> float:
    """For collecting and for the rounds."""
    return (problem.goal.deadline or 0.0) - trip(problem) - margin(problem, rounds)


def packet_time(problem: Problem) -> float:
    """How long a parity packet takes to pass the bottleneck or the rate limit."""
    return problem.parity_bytes * max(problem.network.byte_time, 8 / problem.goal.max_rate)


def backoff_window(receivers: int, rtt: float) -> float:
    """Long enough that a repair silences most of a large group before it has asked."""
    return _BACKOFF_ROUNDS * (rtt + GATHER + REACTION) * math.log(max(1, receivers / SMALL_GROUP))


def round_trip(problem: Problem) -> float:
    """From the end of one burst of parity to the first packet of the next, with no back-off."""
    network = problem.network
    waits = network.jitter + network.return_jitter + network.reordering
    deciding = NACK_DECISIONS * problem.goal.profile.decision_time
    # Peaks of jitter and a slow wake-up seldom come together.
    return network.rtt + GATHER + deciding + packet_time(problem) + math.hypot(waits, REACTION)


def cycle(problem: Problem) -> float:
    """A repair round for a need of one."""
    return round_trip(problem) + backoff_window(problem.network.receivers, problem.network.rtt)


def pacing_gap(problem: Problem, packets: float, spread: float) -> float:
    """The sender's seconds between parity packets, given the `spread` wanted against fades."""
    if packets <= UNPACED_BURST:
        return spread
    return max(spread, min(1 / _PARITY_SPEEDUP / problem.traffic.rate, _LONGEST_PACING))


def parity_gap(problem: Problem, packets: float, spread: float) -> float:
    """Likewise, as they arrive."""
    return max(pacing_gap(problem, packets, spread), packet_time(problem))


def tail_gap(problem: Problem) -> float:
    """How long after a block a heartbeat stands in for the next source."""
    return max(_SHORTEST_TAIL_GAP, _TAIL_SHARE * (problem.goal.deadline or 1.0))


def input_batch(problem: Problem) -> int:
    """How many sources of a dense, steady input may share one wake-up of the sender."""
    traffic, network, goal = problem
    if traffic.input_burst > 1:
        return 1
    # A batch shares one fate, so it must be short beside a fade.
    wait = min(_BATCH_SHARE * (goal.deadline or 0.0), _LONGEST_BATCH, network.burst / 2 or math.inf)
    return min(1 + int(wait / traffic.spacing), UNPACED_BURST)


def beacon_interval(bits_per_second: float) -> float:
    interval = _BITS_A_BEACON / max(bits_per_second, 1.0)
    return min(max(_QUICKEST_BEACONS, interval), _SLOWEST_BEACONS)
