"""Backs off where harqd's own traffic causes the loss (RFC 8085, RFC 8084).

Loss alone does not say which it is: on a radio link more parity helps, and at a bottleneck it
hurts. So a suspicion is put to the test. The rate is cut for a moment, and if loss or queueing
falls with it the cut stays, and is eased only while things stay calm. If nothing changes, that
level of loss and delay is the path's own, and is no longer suspicious.

A test costs a live stream its parity for a second, so there it takes strong grounds: a standing
queue with loss, or a missed target while loss has grown in step with our own rate.
"""

import math
from collections import deque
from typing import NamedTuple

from harqd.schedule.estimate.loss_rate import Counts

_SETTLE = 0.5
_MEASURE = 0.5
_ENOUGH_DATAGRAMS = 100
_MOST_QUEUE_SAMPLES = 1000
_QUEUE = 0.008
_EXCESS_LOSS = 0.03
_COLLAPSE = 0.4
_ACQUITTAL = 5.0
_DOUBTS = 2
_FIRST_APPEAL, _LAST_APPEAL = 15, 50
"""Reviews with no test before the rate is raised for another test."""


class Load(NamedTuple):
    rate: float
    loss: float
    error: float
    queue: float

    def explained_by_bottleneck(self, lighter: "Load") -> float:
        """How much more is lost than under the `lighter` load, if the path was full even then."""
        return (1 - lighter.rate / self.rate) * (1 - lighter.loss)


class CongestionController:
    def __init__(self, now: float, *, live: bool) -> None:
        self.rate_limit = math.inf
        """IP bits a second."""
        self.congested = False
        self._live = live
        self._own_loss = self._own_queue = 0.0
        self._history: deque[Load] = deque(maxlen=12)
        self._trial: tuple[Load, float] | None = None
        self._calm = self._doubts = self._untested = 0
        self._appeal_after = _FIRST_APPEAL
        self._trusted_until = now
        self._restart(now, 0, _SETTLE)

    def _restart(self, now: float, wire_bytes: int, settle: float) -> None:
        self._began, self._bytes_before, self._measure_from = now, wire_bytes, now + settle
        self._counts = Counts()
        self._queues: list[float] = []

    def add(self, recent: Counts, least_delay: float, now: float) -> None:
        if now >= self._measure_from and len(self._queues) < _MOST_QUEUE_SAMPLES:
            self._counts.add(recent.total, recent.lost)
            self._queues.append(least_delay)

    def review(
        self,
        now: float,
        wire_bytes: int,
        *,
        floor: float,
        hurting: bool,
        rtt: float,
        dispersion: float,
    ) -> None:
        """`floor` is the rate that cannot be cut, and `hurting` whether loss is doing any harm."""
        full = len(self._queues) == _MOST_QUEUE_SAMPLES
        if now < self._measure_from + _MEASURE or self._counts.total < _ENOUGH_DATAGRAMS:
            if full:
                self._restart(now, wire_bytes, 0.0)
            return
        load = Load(
            rate=max(8 * (wire_bytes - self._bytes_before) / (now - self._began), 1.0),
            loss=self._counts.share,
            error=self._counts.error(dispersion),
            queue=sorted(self._queues)[len(self._queues) // 2],
        )
        before = self.rate_limit
        if self._trial:
            self._judge(load, *self._trial, now)
        elif not self._is_suspicious(load, hurting):
            self._ease(load)
        elif now >= self._trusted_until:
            self._cut(load, floor)
        self._history.append(load)
        abrupt = not 0.97 * before < self.rate_limit < 1.15 * before and self.rate_limit < math.inf
        self._restart(now, wire_bytes, _SETTLE + rtt if abrupt else 0.0)

    def _is_suspicious(self, load: Load, hurting: bool) -> bool:
        if load.queue > self._own_queue + _QUEUE and (not self._live or load.loss > 0.01):
            return True
        least_loss = load.loss - 2 * load.error
        if not hurting or least_loss < self._own_loss + _EXCESS_LOSS:
            return False
        if not self._live or self.congested or least_loss > _COLLAPSE:
            return True
        return any(
            load.loss - lighter.loss
            > max(0.5 * load.explained_by_bottleneck(lighter), 4 * (load.error + lighter.error))
            for lighter in self._history
            if lighter.rate < 0.9 * load.rate
        )

    def _cut(self, load: Load, floor: float) -> None:
        self._calm = 0
        rate_limit = max(floor, 0.9 * load.rate * (1 - load.loss))
        if rate_limit < 0.95 * load.rate:
            self._trial, self.rate_limit = (load, self.rate_limit), rate_limit
            return
        # With nothing left to cut, only a rise can show whether the verdict still holds.
        self._untested += 1
        if self._history and load.queue + _QUEUE < self._history[-1].queue / 2:
            self._untested = self._appeal_after
        appeal = self._untested >= self._appeal_after
        self.rate_limit = 1.25 * floor if appeal else rate_limit

    def _judge(self, load: Load, before: Load, old_rate_limit: float, now: float) -> None:
        appealed = self._live and self._untested >= self._appeal_after
        self._trial, self._untested = None, 0
        relief, error = before.loss - load.loss, math.hypot(before.error, load.error)
        expected = min(before.loss, before.explained_by_bottleneck(load))
        less_queue = before.queue - load.queue > max(_QUEUE, before.queue / 4)
        # With a standing queue as a second witness, less proof will do.
        proof = 1.0 if before.queue > self._own_queue + _QUEUE else 2.5
        if relief > max(0.3 * expected, proof * error) or less_queue:
            self.congested, self._doubts = True, 0
            self._own_loss, self._own_queue = min(self._own_loss, load.loss), 0.0
            self._appeal_after = min(self._appeal_after * (1 + appealed), _LAST_APPEAL)
            return
        self.congested &= not appealed
        self.rate_limit = old_rate_limit if self.congested else math.inf
        self._doubts += 1
        if relief + 2 * error > 0.6 * expected and self._doubts <= _DOUBTS and proof == 1.0:
            # The result could be either, so the next cut starts from a little higher.
            self.rate_limit = min(old_rate_limit, 1.2 * before.rate)
            return
        self._own_loss, self._own_queue = max(load.loss, before.loss), load.queue
        self._trusted_until, self._doubts = now + _ACQUITTAL, 0

    def _ease(self, load: Load) -> None:
        self._own_loss -= max(0.0, self._own_loss - load.loss) / 50
        self._own_queue = min(self._own_queue, load.queue + _QUEUE)
        self._calm += 1
        self._untested += 1
        self.rate_limit *= 1 + min(0.01 * self._calm, 0.14)
        if not self.congested or self.rate_limit > 1.5 * load.rate:
            self.rate_limit, self.congested = math.inf, False
            self._untested, self._appeal_after = 0, _FIRST_APPEAL
