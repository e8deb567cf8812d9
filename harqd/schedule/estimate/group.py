"""What the sender has measured of each receiver's path, and of the group."""

import math
from collections import deque
from collections.abc import Collection, Iterable
from statistics import median_low
from typing import NamedTuple

from harqd.schedule.estimate.fades import BurstEstimator
from harqd.schedule.estimate.loss_rate import Counts, LossRateEstimator
from harqd.schedule.model.problem import Network

MAX_LOSS = 0.9
_PRIOR_WEIGHT = 20
_RTT_CREEP = 6e-4
"""Seconds a second, so that the quickest round trip follows a path that has become longer."""
_OLD_RTT_CREEP = 2e-5
_REPORT_DISPERSION = 8.0
"""In a fade, a request is lost with all its copies and retries."""
_CURRENT = 1.5
"""Counts over more seconds than this say too little about the present."""


class Observation(NamedTuple):
    """What a receiver saw between two of its reports."""

    seconds: float
    datagrams: int
    lost: int
    lost_pairs: int
    recent: Counts
    most_delay: float
    reordering: float
    multiply_time: float


def _typical_peak(samples: Iterable[float]) -> float:
    """The second highest, so that one stall of a machine is not taken for the path."""
    ordered = sorted(samples)
    return ordered[-2] if len(ordered) > 1 else 0.0


class Path:
    def __init__(self, name: str, now: float) -> None:
        self.name = name
        self.loss = LossRateEstimator(Counts(), now)
        self.rtt = self._old_rtt = math.inf
        self.jitter = self.return_jitter = self.reordering = self.multiply_time = 0.0
        self.served = True
        self._peaks: deque[float] = deque(maxlen=8)
        self._round_trips: deque[float] = deque(maxlen=8)
        self._timed = now

    def time(self, rtt: float, now: float) -> None:
        self.rtt = min(self.rtt + _RTT_CREEP * (now - self._timed), rtt)
        self._old_rtt = min(self._old_rtt + _OLD_RTT_CREEP * (now - self._timed), rtt)
        self._timed = now
        self._round_trips.append(rtt)

    def observe(self, seen: Observation, now: float, dispersion: float) -> None:
        self.loss.add(seen.datagrams, seen.lost, now, dispersion)
        self._peaks.append(seen.most_delay)
        self.jitter = _typical_peak(self._peaks)
        self.return_jitter = max(0.0, _typical_peak(self._round_trips) - self.rtt)
        self.reordering, self.multiply_time = seen.reordering, seen.multiply_time

    @property
    def stated_rtt(self) -> float:
        """Twice the trip that the receiver is to reckon with.

        It slowly takes a standing queue for clock drift, and that shows here as a longer round
        trip. All of the growth is put on the way out, so that it never thinks a packet younger
        than it is.
        """
        return 2 * self.rtt - self._old_rtt

    @property
    def delay(self) -> float:
        return self.rtt + self.jitter + self.return_jitter


class GroupEstimator:
    """One receiver's loss is a noisy figure, and the worst of many noisy figures is too high. So
    the group's loss is pooled, and a receiver counts alone only once it clearly stands out."""

    def __init__(self, assumed: Network, now: float) -> None:
        self.paths: list[Path] = []
        self.bursts = BurstEstimator()
        self._assumed = assumed
        self._pool = LossRateEstimator(self._prior(), now)
        self._reports = LossRateEstimator(self._prior(), now)

    def _prior(self) -> Counts:
        return Counts(_PRIOR_WEIGHT, _PRIOR_WEIGHT * self._assumed.loss)

    def observe(self, path: Path, seen: Observation, now: float) -> None:
        dispersion = self.bursts.dispersion
        path.observe(seen, now, dispersion)
        if not path.served:
            return
        counts = Counts(seen.datagrams, seen.lost)
        current = counts if seen.seconds < _CURRENT else seen.recent
        self._pool.add(round(current.total), round(current.lost), now, dispersion)
        loss = (counts if seen.datagrams >= 200 * dispersion else path.loss.counts).share
        self.bursts.add(seen.lost, seen.lost_pairs, loss)

    def count_reports(self, sent: int, lost: int, now: float) -> None:
        self._reports.add(sent, lost, now, _REPORT_DISPERSION if self.bursts.memory_time else 1.5)

    def serve(self, paths: Collection[Path], now: float) -> None:
        """Plans from now on are for these paths alone."""
        chosen = set(paths)
        if any(path.served != (path in chosen) for path in self.paths):
            for path in self.paths:
                path.served = path in chosen
            self._pool = LossRateEstimator(self._sum(paths), now)

    def _sum(self, paths: Iterable[Path]) -> Counts:
        total = self._prior()
        for path in paths:
            total.add(path.loss.counts.total, path.loss.counts.lost)
        return total

    @property
    def loss(self) -> float:
        return self._pool.counts.share

    def network(self, paths: Collection[Path]) -> Network:
        if not paths:
            return self._assumed
        dispersion = self.bursts.dispersion
        served = all(path.served for path in paths) and len(paths) == sum(
            p.served for p in self.paths
        )
        pooled = self._pool.counts if served else self._sum(paths)
        loss = pooled.share + 0.7 * pooled.error(dispersion)
        clearly = 5 + math.log(len(paths))
        for path in paths:
            counts = path.loss.counts
            if counts.share > loss and counts.surprise(loss, dispersion) > clearly:
                loss = counts.share
        loss = min(loss, MAX_LOSS)
        reports = self._reports.counts
        return Network(
            loss=loss,
            rtt=max(path.rtt for path in paths),
            burst=self.bursts.memory_time / (1 - loss),
            receivers=len(paths),
            feedback_loss=min(reports.share + 0.5 * reports.error(), 0.95),
            jitter=max(path.jitter for path in paths),
            return_jitter=max(path.return_jitter for path in paths),
            reordering=max(path.reordering for path in paths),
            multiply_time=max(path.multiply_time for path in paths),
        )

    def stragglers(self) -> list[Path]:
        """The paths that are far worse than the group's median, the worst first."""
        if not self.paths:
            return []
        dispersion = self.bursts.dispersion
        loss = 1.5 * median_low(path.loss.counts.share for path in self.paths) + 0.02
        delay = 1.5 * median_low(path.delay for path in self.paths) + 0.005

        def badness(path: Path) -> float:
            counts = path.loss.counts
            return max((counts.share - 3 * counts.error(dispersion)) / loss, path.delay / delay)

        return sorted((path for path in self.paths if badness(path) > 1), key=badness, reverse=True)
