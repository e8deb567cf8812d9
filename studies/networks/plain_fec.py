"""Whether plain MDS FEC could serve a network, worked out with none of the planner's code."""

import math
from collections.abc import Sequence

from harqd.sim.scenario import Scenario

LONGEST_HALF = 127
"""Sources in the longest block of GF(2^8) that has as much parity."""


def independent_residual(k: int, parity: int, loss: float) -> float:
    n = k + parity
    return sum(
        lost / n * math.comb(n, lost) * loss**lost * (1 - loss) ** (n - lost)
        for lost in range(parity + 1, n + 1)
    )


def bursty_residual(k: int, gaps: Sequence[float], loss: float, burst: float) -> float:
    """Over a two-state chain, for packets sent `gaps` apart, the first `k` of them sources."""
    # Entry i is for i packets lost so far. Its real part is the chance of that, and its imaginary
    # part that chance times the mean number of sources among them.
    clear, faded = [complex(1 - loss), 0j], [0j, complex(loss, loss)]
    for packet, gap in enumerate(gaps, start=1):
        forgotten = -math.expm1(-gap / (burst * (1 - loss)))
        lost = [
            was_clear * loss * forgotten + was_faded * (1 - (1 - loss) * forgotten)
            for was_clear, was_faded in zip(clear, faded, strict=True)
        ]
        clear = [a + b - c for a, b, c in zip(clear, faded, lost, strict=True)] + [0j]
        faded = [0j] + [entry + 1j * entry.real * (packet < k) for entry in lost]
    parity = len(gaps) + 1 - k
    return sum(clear[parity + 1 :] + faded[parity + 1 :]).imag / k


def least_residual(scenario: Scenario) -> float:
    """With 100% overhead and the longest block that the deadline allows."""
    deadline, loss, burst = scenario.send.deadline, scenario.loss, scenario.burst
    assert deadline
    time = deadline - scenario.rtt / 2 - max(0.005, 0.05 * deadline)
    if time < 0:
        return 1.0
    spacing = 1 / scenario.packet_rate
    slots = 1 + math.floor(time / spacing)
    k = min(slots, LONGEST_HALF)
    if not burst:
        return independent_residual(k, k, loss)
    at_once = bursty_residual(k, [spacing] * (k - 1) + [0.0] * k, loss, burst)
    # Parity sent at the sources' pace escapes a fade, but takes half of the time.
    k = min(slots // 2, LONGEST_HALF)
    paced = bursty_residual(k, [spacing] * (2 * k - 1), loss, burst) if k else 1.0
    return min(at_once, paced)


def could_serve(scenario: Scenario) -> bool:
    return least_residual(scenario) <= scenario.send.target_loss
