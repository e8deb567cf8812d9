"""Backs off where harqd's own traffic causes the loss (RFC 8085, RFC 8084).

Loss alone does not say which it is: on a radio link more parity helps, and at a bottleneck it
hurts. So a suspicion is put to the test. The rate is cut for a moment, and if loss or queueing
falls with it the cut stays, and is eased only while things stay calm. If nothing changes, that
level of loss and delay is the path's own, and is no longer suspicious.
"""

import math
from typing import NamedTuple

from harqd.schedule.shares import Counts

_SETTLE = 0.5
_MEASURE = 0.5
_ENOUGH_DATAGRAMS = 100
_QUEUE = 0.008
_EXCESS_LOSS = 0.03
_ACQUITTAL = 5.0
_DOUBTS = 2


class _Load(NamedTuple):
    rate: float
    loss: float
    error: float
    queue: float


class Restraint:
    def __init__(self, now: float) -> None:
        self.allowance = math.inf
        """IP bits a second."""
        self.congested = False
        self._own_loss = self._own_queue = 0.0
        self._trial: tuple[_Load, float] | None = None
        self._calm_steps = self._doubts = 0
        self._trusted_until = now
        self._restart(now, 0, _SETTLE)

    def _restart(self, now: float, wire_bytes: int, settle: float) -> None:
        self._began, self._bytes_before, self._measure_from = now, wire_bytes, now + settle
        self._counts = Counts()
        self._queues: list[float] = []

    def add(self, recent: Counts, least_delay: float, now: float) -> None:
        if now >= self._measure_from and len(self._queues) < 1000:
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
        if now < self._measure_from + _MEASURE or self._counts.total < _ENOUGH_DATAGRAMS:
            return
        load = _Load(
            rate=8 * (wire_bytes - self._bytes_before) / (now - self._began),
            loss=self._counts.share,
            error=self._counts.error(dispersion),
            queue=sorted(self._queues)[len(self._queues) // 2],
        )
        before = self.allowance
        if self._trial:
            self._judge(load, *self._trial, now)
        elif not self._is_suspicious(load, hurting):
            self._ease(load)
        elif now >= self._trusted_until:
            self._cut(load, floor)
        self._restart(now, wire_bytes, _SETTLE + rtt if self.allowance < before else 0.0)

    def _is_suspicious(self, load: _Load, hurting: bool) -> bool:
        queueing = load.queue > self._own_queue + _QUEUE and (hurting or load.loss > 0.01)
        return queueing or (hurting and load.loss - 2 * load.error > self._own_loss + _EXCESS_LOSS)

    def _cut(self, load: _Load, floor: float) -> None:
        self._calm_steps = 0
        allowance = max(floor, 0.9 * load.rate * (1 - load.loss))
        if allowance < 0.97 * load.rate:
            self._trial = (load, self.allowance)
        self.allowance = allowance

    def _judge(self, load: _Load, before: _Load, old_allowance: float, now: float) -> None:
        self._trial = None
        relief = before.loss - load.loss
        expected = min(before.loss, (1 - load.rate / before.rate) * (1 - before.loss))
        error = math.hypot(before.error, load.error)
        less_queue = before.queue - load.queue > max(_QUEUE, before.queue / 4)
        if relief > max(0.4 * expected, 2 * error) or less_queue:
            self.congested, self._doubts = True, 0
            self._own_loss = min(self._own_loss, load.loss)
            self._own_queue = 0.0
            return
        self._doubts += 1
        if relief + 2 * error > 0.6 * expected and self._doubts <= _DOUBTS:
            # The result could be either, so the next cut starts from a little higher.
            self.allowance = min(old_allowance, 1.2 * before.rate)
            return
        self.allowance = old_allowance
        self._own_loss, self._own_queue = max(load.loss, before.loss), load.queue
        self._trusted_until, self._doubts = now + _ACQUITTAL, 0

    def _ease(self, load: _Load) -> None:
        self._own_loss -= max(0.0, self._own_loss - load.loss) / 20
        self._own_queue = min(self._own_queue, load.queue + _QUEUE)
        self._calm_steps += 1
        self.allowance *= 1 + min(0.01 * self._calm_steps, 0.25)
        if self.allowance > 1.5 * load.rate:
            self.allowance, self.congested = math.inf, False
