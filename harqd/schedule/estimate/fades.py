"""Estimates how long fades last.

Receivers count how often two datagrams in a row are lost, and the sender knows how far apart it
sent them. Each candidate length predicts that count; the likeliest one is taken.
"""

import math
from collections.abc import Sequence

_MEMORY_TIMES = [0.00025 * 2 ** (step / 3) for step in range(34)]
_ROUND_UP = 2 ** (1 / 6)
"""Half a step, since too short a guess costs packets and too long a one only bytes."""
_FORGETTING = 0.98
_SIGNIFICANT = 7.0
_ENOUGH_LOSSES = 20


class BurstEstimator:
    def __init__(self) -> None:
        self.memory_time = 0.0
        """How long the channel takes to forget its state; 0 for independent loss."""
        self.dispersion = 1.0
        """The variance of a loss count, over what it would be with independent loss."""
        self._evidence = [0.0] * len(_MEMORY_TIMES)
        self._lost = self._pairs = self._by_chance = 0.0
        self._correlated = self._weight = 0.0
        self._next_update = -math.inf

    def add(self, lost: int, pairs: int, loss: float) -> None:
        self._lost += lost
        self._pairs += pairs
        self._by_chance += lost * loss

    def is_due(self, now: float) -> bool:
        return self._lost >= _ENOUGH_LOSSES and now >= self._next_update

    def update(self, gaps: Sequence[tuple[int, float]], now: float) -> None:
        """`gaps` is a histogram of (count, seconds) since the last update."""
        self._next_update = now + 1.0
        lost, pairs = self._lost, min(max(self._pairs, 0.0), self._lost)
        chance = min(max(self._by_chance / lost, 1e-6), 0.99)
        self._lost = self._pairs = self._by_chance = 0.0
        sent = sum(count for count, _ in gaps)
        if not sent:
            return
        self._correlated = self._correlated * 0.9 + (pairs - chance * lost) / (1 - chance)
        self._weight = self._weight * 0.9 + lost
        memory = min(max(self._correlated / self._weight, 0.0), 0.999)
        self.dispersion = (1 + memory) / (1 - memory)

        independent = _log_likelihood(lost, pairs, chance)
        for index, time in enumerate(_MEMORY_TIMES):
            shared = sum(count * math.exp(-gap / time) for count, gap in gaps) / sent
            likelihood = _log_likelihood(lost, pairs, chance + (1 - chance) * min(shared, 0.9999))
            self._evidence[index] = self._evidence[index] * _FORGETTING + likelihood - independent
        best = max(self._evidence)
        plausible = [
            time
            for time, evidence in zip(_MEMORY_TIMES, self._evidence, strict=True)
            if evidence > best - 0.5
        ]
        self.memory_time = _ROUND_UP * plausible[-1] if best > _SIGNIFICANT else 0.0


def _log_likelihood(lost: float, pairs: float, again: float) -> float:
    return pairs * math.log(again) + (lost - pairs) * math.log(1 - again)
