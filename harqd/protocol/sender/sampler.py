"""Reads the data path's counters into the scheduler's estimators."""

import math

from harqd.native.core import MICROSECOND, Drop
from harqd.native.tx import Tx
from harqd.schedule.congestion import Conditions
from harqd.schedule.estimate.traffic import InputCount
from harqd.schedule.scheduler import Scheduler

_SLOW_INTERVAL = 0.45
"""For what follows the receivers' reports, which come every half second."""
_MIN_TRANSFER_RATE = 64_000.0
_ONLY_BEACONS = 1000
"""Bytes in a tick."""
_BEACON_ROOM = 1.011


class CounterSampler:
    def __init__(self, tx: Tx, scheduler: Scheduler, now: float) -> None:
        self._state, self._config = tx.state, tx.config
        self._scheduler = scheduler
        self._gaps = [(0, 0)] * len(tx.state.gaps)
        self._read_at, self._shed, self._ticked_bytes = now, 0, 0

    def read(self, now: float) -> None:
        scheduler, state = self._scheduler, self._state
        if self._config.live:
            at = state.last_offered * MICROSECOND
            scheduler.input.update(
                InputCount(at, state.offered, state.offered_bytes, state.input_bursts)
            )
        elif state.wire_bytes < self._ticked_bytes + _ONLY_BEACONS:
            # A transfer that stands still says nothing of the rate that the path can take.
            scheduler.congestion.restart(now, state.wire_bytes, settle=0.0)
        self._ticked_bytes = state.wire_bytes
        if not self._config.per_packet and scheduler.congestion.is_due(now):
            self._review_congestion(now)
        if now < self._read_at + _SLOW_INTERVAL:
            return
        if scheduler.group.fades.is_due(now):
            scheduler.group.fades.update(self._recent_gaps(), now)
        if self._config.live and not scheduler.input.is_guessing:
            self._read_queue()
            self._count_shed_input()
        scheduler.judge(now)
        self._read_at = now

    def _recent_gaps(self) -> list[tuple[int, float]]:
        state = self._state
        before, self._gaps = self._gaps, list(zip(state.gaps, state.gap_sums, strict=True))
        return [
            (count - old_count, (total - old_total) * MICROSECOND / (count - old_count))
            for (count, total), (old_count, old_total) in zip(self._gaps, before, strict=True)
            if count > old_count
        ]

    def _read_queue(self) -> None:
        state, group = self._state, self._scheduler.group
        peak, state.peak_queue = state.peak_queue * MICROSECOND, 0
        traffic = self._scheduler.input.traffic
        group.drain.update(peak, group.peak_delay, traffic.rate * traffic.size)

    def _count_shed_input(self) -> None:
        """It never gets a number, so no receiver knows that it has missed it."""
        scheduler, shed = self._scheduler, self._state.dropped[Drop.RATE_LIMIT]
        missed, self._shed = (shed - self._shed) * max(len(scheduler.group.paths), 1), shed
        scheduler.final_loss.add(missed, missed)

    def _review_congestion(self, now: float) -> None:
        scheduler = self._scheduler
        problem, group = scheduler.plan.problem, scheduler.group
        traffic, floor = problem.traffic, _MIN_TRANSFER_RATE
        if self._config.live:
            floor = 8 * problem.source_bytes * traffic.rate * _BEACON_ROOM
        conditions = Conditions(
            floor=floor,
            rtt=problem.network.rtt,
            dispersion=group.fades.dispersion,
            burst=traffic.input_burst * problem.source_bytes * group.drain.byte_time,
            capacity=8 / group.drain.byte_time if group.drain.byte_time else math.inf,
        )
        scheduler.congestion.review(now, self._state.wire_bytes, conditions)
