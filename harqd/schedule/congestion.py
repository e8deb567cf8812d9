"""Backs off where harqd's own traffic causes the loss (RFC 8085).

Loss alone does not say which it is: on a radio link more parity helps, and at a bottleneck it
hurts. So on a suspicion the rate is *probed down*. If loss or queueing falls with it the cut stays,
and is *probed up* again for as long as neither returns. If nothing changes, that level of loss and
delay is the path's own, and probing is *held off*.

A probe costs a live stream its parity for a second, so there it takes strong grounds: a standing
queue with loss, or a missed target while loss has grown in step with our own rate. All figures
are the median receiver's, since one bad radio link is no bottleneck.
"""

import math
from collections import ChainMap, deque
from collections.abc import Hashable
from statistics import median
from typing import NamedTuple

from harqd.schedule.estimate.loss_rate import Counts

_SETTLE, _MEASURE = 0.5, 0.5
_ENOUGH_DATAGRAMS, _MOST_RECEIVERS, _REPORTS_KEPT = 100, 1000, 4
_QUEUE, _LONG_QUEUE = 0.008, 0.032
"""The first is more than a clock's drift or a machine's jitter adds to the least delay."""
_QUEUE_LOSS, _EXCESS_LOSS, _COLLAPSE = 0.01, 0.03, 0.4
_HURTING_TARGETS, _LEAST_HURT = 10, 0.02
"""The final loss at which a probe can make little worse."""
_BELOW_CAPACITY, _SMALLEST_CUT = 0.9, 0.95
_HOLD_OFF, _LASTING = 5.0, 3
"""A long fade, or a queue at a stream's start, is over within this many measurements."""
_RETRIES, _RETRY_FROM = 2, 1.2
"""A probe whose result could be either is made again, from a little higher."""
_PROBE_UP, _FASTEST_PROBE_UP = 0.01, 0.14
"""Each calm measurement raises the rate by this much more than the one before."""
_UNUSED_LIMIT = 1.5
_OWN_LOSS_MEMORY, _HISTORY = 20, 12


class Conditions(NamedTuple):
    floor: float
    """The rate that cannot be cut."""
    rtt: float
    dispersion: float = 1.0
    burst: float = 0.0
    """How long an ordinary burst of input takes to pass, which is no standing queue."""
    capacity: float = math.inf
    """The rate at which bursts drain."""


class Load(NamedTuple):
    rate: float
    loss: float
    error: float
    queue: float
    final_loss: float

    def explained_by_bottleneck(self, lighter: "Load") -> float:
        """How much more is lost than under the `lighter` load, if the path was full even then."""
        return (1 - lighter.rate / self.rate) * (1 - lighter.loss)


class CongestionController:
    def __init__(self, now: float, target: float | None) -> None:
        """A transfer has no `target`, and any loss may slow it."""
        self.rate_limit = math.inf
        """IP bits a second."""
        self.congested = False
        self._live = target is not None
        self._harm = max(_HURTING_TARGETS * target, _LEAST_HURT) if target is not None else 0.0
        self._own_loss = self._own_queue = 0.0
        self._history: deque[Load] = deque(maxlen=_HISTORY)
        self._probe: tuple[Load, float] | None = None
        self._calm = self._retries = self._suspicions = 0
        self._held_off_until = now
        self._seen: ChainMap[Hashable, tuple[Counts, Counts, float]] = ChainMap()
        self.restart(now, 0)

    def restart(self, now: float, wire_bytes: int, settle: float = _SETTLE) -> None:
        self._began, self._bytes_before, self._measure_from = now, wire_bytes, now + settle
        # Receivers that are calm report less often, and the median must not be that of the rest.
        recent = [] if settle else self._seen.maps[: _REPORTS_KEPT - 1]
        self._seen = ChainMap({}, *recent)
        self._datagrams = 0.0

    def add(
        self, receiver: Hashable, recent: Counts, final: Counts, least_delay: float, now: float
    ) -> None:
        if now < self._measure_from or len(self._seen.maps[0]) >= _MOST_RECEIVERS:
            return
        self._datagrams += recent.total
        if known := self._seen.maps[0].get(receiver):
            recent = Counts(recent.total + known[0].total, recent.lost + known[0].lost)
            least_delay = min(least_delay, known[2])
        self._seen[receiver] = recent, final, least_delay

    def is_due(self, now: float) -> bool:
        return now >= self._measure_from + _MEASURE and self._datagrams >= _ENOUGH_DATAGRAMS

    def review(self, now: float, wire_bytes: int, conditions: Conditions) -> None:
        """Call it when it is due."""
        seen, before = list(self._seen.values()), self.rate_limit
        loss = median([counts.share for counts, _, _ in seen])
        load = Load(
            rate=max(8 * (wire_bytes - self._bytes_before) / (now - self._began), 1.0),
            loss=loss,
            error=Counts(self._datagrams, loss * self._datagrams).error(conditions.dispersion),
            queue=max(0.0, median([delay for _, _, delay in seen]) - conditions.burst),
            final_loss=median([final.share for _, final, _ in seen]),
        )
        if self._probe:
            self._judge(load, *self._probe, conditions, now)
        elif not self._is_suspicious(load):
            self._suspicions = 0
            self._probe_up(load)
        else:
            self._suspicions += 1
            lasting = self._suspicions >= _LASTING or self.congested or not self._live
            if lasting and now >= self._held_off_until:
                self._probe_down(load, conditions.floor)
        self._history.append(load)
        self.restart(now, wire_bytes, _SETTLE + conditions.rtt if self.rate_limit < before else 0.0)

    def _is_suspicious(self, load: Load) -> bool:
        hurting, queue = load.final_loss >= self._harm, load.queue - self._own_queue
        if queue > _QUEUE and (not self._live or load.loss > _QUEUE_LOSS):
            return hurting or self.congested or queue > _LONG_QUEUE
        least_loss = load.loss - 2 * load.error
        if not hurting or least_loss < self._own_loss + _EXCESS_LOSS:
            return False
        if not self._live or least_loss > _COLLAPSE:
            return True
        return any(
            load.loss - lighter.loss
            > max(load.explained_by_bottleneck(lighter) / 2, 4 * (load.error + lighter.error))
            for lighter in self._history
            if lighter.rate < (_SMALLEST_CUT if self.congested else _BELOW_CAPACITY) * load.rate
        )

    def _probe_down(self, load: Load, floor: float) -> None:
        self._calm = 0
        # While repair keeps up with it, the loss is no measure of how much too fast we are.
        hurting = load.final_loss >= self._harm
        wanted = _BELOW_CAPACITY * load.rate * (1 - load.loss * hurting)
        rate_limit = max(floor, wanted)
        # A small cut proves little, and at a real bottleneck repair soon makes room for a full one.
        has_room = hurting or self.congested or wanted >= floor
        if has_room and rate_limit < _SMALLEST_CUT * load.rate:
            self._probe = load, self.rate_limit
        if self._probe or self.congested:
            self.rate_limit = rate_limit

    def _judge(
        self, load: Load, before: Load, old_rate_limit: float, conditions: Conditions, now: float
    ) -> None:
        self._probe = None
        relief, error = before.loss - load.loss, math.hypot(before.error, load.error)
        expected = min(before.loss, before.explained_by_bottleneck(load))
        less_queue = before.queue - load.queue > max(_QUEUE, before.queue / 4)
        # With a queue of our own making as a second witness, less proof will do.
        queued = before.queue > self._own_queue + _QUEUE
        ours = before.queue - load.queue > _QUEUE / 4 or before.rate > conditions.capacity
        if relief > max(expected / 3, error if queued and ours else 2.5 * error) or less_queue:
            self.congested, self._retries = True, 0
            # What is still lost well below the capacity is the path's own.
            self._own_loss = (
                load.loss if self.rate_limit > conditions.floor else min(self._own_loss, load.loss)
            )
            self._own_queue = 0.0
            return
        self.rate_limit = old_rate_limit if self.congested else math.inf
        self._retries += 1
        if queued and relief + 2 * error > 2 * expected / 3 and self._retries <= _RETRIES:
            self.rate_limit = min(old_rate_limit, _RETRY_FROM * before.rate)
            return
        self._own_loss, self._own_queue = max(load.loss, before.loss), load.queue
        self._held_off_until, self._retries = now + _HOLD_OFF, 0

    def _probe_up(self, load: Load) -> None:
        self._own_loss -= max(0.0, self._own_loss - load.loss) / _OWN_LOSS_MEMORY
        self._own_queue = min(self._own_queue, load.queue + _QUEUE)
        self._calm += 1
        self.rate_limit *= 1 + min(_PROBE_UP * self._calm, _FASTEST_PROBE_UP)
        if not self.congested or self.rate_limit > _UNUSED_LIMIT * load.rate:
            self.rate_limit, self.congested = math.inf, False
