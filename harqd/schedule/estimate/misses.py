"""Judges the misses that receivers report, which come in clusters, against the target."""

import math

MAX_MARGIN = 256.0
_CLEAN_PAST = 2.0
"""Seconds before a run that count towards it, so that one bad moment proves nothing."""
_FEWEST_INCIDENTS = 2.5
_QUIET_GAPS, _LEAST_QUIET, _LONE_QUIET = 5, 6.0, 60.0
"""A run is over after this many of its own mean gaps with no incident."""
_SUSPICION = 1.5
"""The evidence on which the margin widens. That costs little, so it need not be sure."""
_WIDENING = 4.0
_HOLD = 1.5
"""Seconds until reports show the effect of a change."""
_CALM = 15.0


class MissRun:
    """The misses since the target was last met."""

    def __init__(self, target: float, now: float) -> None:
        self._target = target
        self._updated = now
        self.false_starts = 0
        """Runs that came to nothing."""
        self.reset()

    def reset(self) -> None:
        self.largest = self._missed = self._allowed = self._roots = 0.0
        self._incidents, self._began, self._last_incident = 0, 0.0, 0.0

    def add(self, settled: float, missed: float, now: float) -> None:
        elapsed, self._updated = now - self._updated, now
        allowed = self._target * settled
        if not self._incidents:
            if missed <= allowed:
                return
            self._began, self._allowed = now, allowed * _CLEAN_PAST / max(elapsed, _CLEAN_PAST / 4)
        self._missed += missed
        self._allowed += allowed
        self._roots += math.sqrt(missed)
        self.largest = max(self.largest, missed)
        if missed > allowed:
            self._incidents, self._last_incident = self._incidents + 1, now
        gap = (self._last_incident - self._began) / max(self._incidents - 1, 1)
        patience = max(_QUIET_GAPS * gap, _LEAST_QUIET) if gap else _LONE_QUIET
        behind = self._missed > self._allowed or now < self._began + _CLEAN_PAST
        if not behind or now > self._last_incident + patience:
            self.false_starts += 1
            self.reset()

    @property
    def excess(self) -> float:
        """The run's misses, over what the target allows."""
        return self._missed / self._allowed if self._allowed else 0.0

    @property
    def evidence(self) -> float:
        """The log-likelihood ratio against the target, were each incident a Poisson event.

        Large incidents weigh more, so one with a few small ones counts as little more than one.
        """
        incidents, excess = self._roots**2 / max(self._missed, 1.0), self.excess
        if excess <= 1 or incidents < _FEWEST_INCIDENTS:
            return 0.0
        return incidents * (math.log(excess) - 1 + 1 / excess)


class ResidualLossMargin:
    """Corrects the loss model: the planner aims `factor` times below its usual mark."""

    def __init__(self, target: float, now: float) -> None:
        self.factor = 1.0
        self._run = MissRun(target, now)
        self._changed = self._troubled = now

    def add(self, settled: float, missed: float, now: float) -> None:
        self._run.add(settled, missed * (now > self._changed + _HOLD), now)
        if self._run.evidence > _SUSPICION:
            self.factor, self._changed = min(_WIDENING * self.factor, MAX_MARGIN), now
            self._run.reset()
        if self._run.excess > 1 or now == self._changed:
            self._troubled = now
        elif now > self._troubled + _CALM:
            self.factor, self._troubled = max(self.factor / 2, 1.0), now
