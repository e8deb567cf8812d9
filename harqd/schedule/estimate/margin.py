"""Corrects the loss model from the final loss that receivers report."""

import math

from harqd.schedule.estimate.loss_rate import Counts

MAX_FACTOR = 32.0
_HOLD = 2.0
"""Seconds until reports show the effect of a change."""
_CALM = 20.0


class ResidualLossMargin:
    """The planner aims `factor` times below its usual mark, and keeps a wider margin of time."""

    def __init__(self, target: float, now: float) -> None:
        self.factor = 1.0
        self.recent = Counts()
        """Final loss over the last few seconds."""
        self._target = target
        self._trial = Counts()
        self._began = self._updated = now

    def add(self, settled: int, missed: int, now: float) -> None:
        self.recent.add(settled, missed, math.exp((self._updated - now) / 5))
        self._updated = now
        if now - self._began > _HOLD:
            self._trial.add(settled, missed)

    def review(self, cluster: float, now: float) -> None:
        """`cluster` is how many packets one failure tends to cost."""
        allowed = self._target * self._trial.total
        if self._trial.lost > allowed + 2 * math.sqrt(cluster * allowed) + cluster:
            self.factor = min(2 * self.factor, MAX_FACTOR)
        elif now - self._began < _CALM or (
            allowed < 20 * cluster and self._trial.lost > allowed / 2
        ):
            return
        elif self._trial.lost <= allowed / 2:
            self.factor = max(self.factor / 2, 1.0)
        self.restart(now)

    def restart(self, now: float) -> None:
        self._trial, self._began = Counts(), now
