"""Reads the data path's counters into the scheduler's estimators."""

from harqd.native.core import MICROSECOND
from harqd.native.tx import Tx
from harqd.schedule.estimate.traffic import InputCount
from harqd.schedule.scheduler import Scheduler

_MIN_TRANSFER_RATE = 64_000.0
_BEACON_ROOM = 1.011


class CounterSampler:
    def __init__(self, tx: Tx, scheduler: Scheduler) -> None:
        self._state, self._config = tx.state, tx.config
        self._scheduler = scheduler
        self._gaps = [(0, 0)] * len(tx.state.gaps)

    def read(self, now: float) -> None:
        scheduler, state = self._scheduler, self._state
        if self._config.live:
            at = state.last_offered * MICROSECOND
            scheduler.input.update(
                InputCount(at, state.offered, state.offered_bytes, state.input_bursts)
            )
        if scheduler.group.bursts.is_due(now):
            scheduler.group.bursts.update(self._recent_gaps(), now)
        if not self._config.per_packet:
            self._review_congestion(now)

    def _recent_gaps(self) -> list[tuple[int, float]]:
        state = self._state
        before, self._gaps = self._gaps, list(zip(state.gaps, state.gap_sums, strict=True))
        return [
            (count - old_count, (total - old_total) * MICROSECOND / (count - old_count))
            for (count, total), (old_count, old_total) in zip(self._gaps, before, strict=True)
            if count > old_count
        ]

    def _review_congestion(self, now: float) -> None:
        scheduler = self._scheduler
        problem = scheduler.plan.problem
        floor, hurting = _MIN_TRANSFER_RATE, True
        if self._config.live:
            floor = 8 * problem.source_bytes * problem.traffic.rate * _BEACON_ROOM
            failing = scheduler.loss_margin.recent.share > max(10 * problem.goal.target, 0.02)
            hurting = failing or not scheduler.feasible
        scheduler.congestion.review(
            now,
            self._state.wire_bytes,
            floor=floor,
            hurting=hurting,
            rtt=problem.network.rtt,
            dispersion=scheduler.group.bursts.dispersion,
        )
