"""Decides, from what receivers report, who is missing the target."""

import math

from harqd.schedule.estimate.group import Path
from harqd.schedule.estimate.misses import MissRun

_CERTAIN = 6.5
"""A log-likelihood ratio. A stream just at its target shows it about once in 700 runs."""
_MOST_TRIES = 50
_LIKELY = 3.0
_FAR_WORSE = 4.0
"""Times the median receiver's misses, at least: the more that one misses, the more it takes."""


class Verdict:
    def __init__(self, target: float, now: float) -> None:
        self.failing = False
        """Whether the group as a whole misses the target."""
        self.beyond_help: set[Path] = set()
        """Receivers that miss it while most others do not."""
        self.run = MissRun(target, now)

    def review(self, paths: list[Path], settled: float, missed: float, now: float) -> None:
        """The counts are those of the receivers that are not beyond help."""
        self.run.add(settled, missed, now)
        self.beyond_help = {
            path for path in paths if path in self.beyond_help and path.misses.excess
        }
        # The more often a test is made, the surer it is to go wrong once.
        tries = math.log(min(1 + self.run.false_starts, _MOST_TRIES))
        group_fails = self.run.evidence > _CERTAIN + tries
        enough = _LIKELY if group_fails else _CERTAIN + tries + math.log(len(paths) or 1)
        suspects = [path for path in paths if path.misses.excess and path.misses.evidence > enough]
        # Once the misses have stopped, the run that is last to end stands out for no reason.
        if missed and not self.beyond_help.issuperset(suspects):
            median = sorted(path.misses.excess for path in paths)[(len(paths) - 1) // 2]
            far_worse = max(_FAR_WORSE, median) * median
            outliers = {path for path in suspects if path.misses.excess > far_worse}
            if outliers - self.beyond_help:
                self.beyond_help |= outliers
                self.run.reset()
                return
        self.failing = group_fails or (self.failing and self.run.excess > 0)
