"""What the sender knows of one receiver's two paths."""

import math
from collections import deque

from harqd.native.core import Peer
from harqd.wire.frames import Status, wrapped
from harqd.wire.paths import CALLS, IN_GROUP, PathStatus, Use

SILENCE = 1.4
"""A path silent for this long has failed: seven beacons, or two PATH frames, are missing."""
_LOSS_MEMORY = 6.0
_MISS_MEMORY = 3.0
_DELAY_SAMPLES = 10
_LEAST_MISSES = 3
_LEAST_MISSING_REPORTS = 1.5
"""Decayed, so two in close succession: one outage says nothing about the path."""
_MISS_FACTOR = 3
"""Misses come in clusters, so a share within this factor of the target may be chance."""
_FIRST_HOLD_DOWN = 3.0
_LONGEST_HOLD_DOWN = 300.0


class HoldDown:
    """How long to keep away from a path that failed. It doubles with each failure."""

    def __init__(self) -> None:
        self.length = 0.0
        self.failed_at = -math.inf

    def fail(self, now: float) -> None:
        forgiven = now - self.failed_at > 2 * _LONGEST_HOLD_DOWN
        self.length = _FIRST_HOLD_DOWN if forgiven else min(2 * self.length, _LONGEST_HOLD_DOWN)
        self.failed_at = now

    def holds(self, now: float) -> bool:
        return now < self.failed_at + self.length


class PathEstimate:
    def __init__(self) -> None:
        self.datagrams = self.lost = 0.0
        self.is_silent = False
        self.frame_time: float | None = None
        """Seconds that the slowest hop takes for one source; None until a train has been timed."""
        self.delays: deque[float] = deque(maxlen=_DELAY_SAMPLES)
        """The longest of each report, beyond the quickest trip."""
        self._last = PathStatus(0, 0, 0, 0.0, 0.0, 0.0)

    @property
    def train(self) -> int:
        """The latest that was timed."""
        return self._last.train

    @property
    def loss(self) -> float:
        return min(max(self.lost / (self.datagrams + 1), 0.0), 1.0)

    def forget(self) -> None:
        self.datagrams = self.lost = 0.0
        self.frame_time = None
        self.delays.clear()

    def update(self, status: PathStatus, elapsed: float, *, in_use: bool) -> bool:
        """Returns whether something has happened that could change a choice."""
        last, self._last = self._last, status
        was_silent, self.is_silent = self.is_silent, status.silence > SILENCE
        if was_silent:
            self.datagrams = self.lost = 0.0  # an outage that is over is not a rate of loss
        elif (datagrams := wrapped(status.datagrams - last.datagrams)) > 0:
            keep = math.exp(-elapsed / _LOSS_MEMORY)
            self.datagrams = self.datagrams * keep + datagrams
            self.lost = self.lost * keep + wrapped(status.lost - last.lost)
        timed = status.train not in (0, last.train)
        if timed:
            # A stall on the way bunches a train up, so a quicker time must be seen twice.
            before = 0.0 if self.frame_time is None else last.frame_time
            self.frame_time = max(status.frame_time, before)
        if timed or in_use:
            self.delays.append(status.most_delay)
        return timed or self.is_silent != was_silent


class MissEstimate:
    """Whether a receiver keeps missing the target on the paths that it has now."""

    def __init__(self, target: float) -> None:
        self.is_failing = False
        self._tolerated = _MISS_FACTOR * target
        self._last: Status | None = None
        self._settled = self._missed = self._updated_at = 0.0
        self.restart(-math.inf)

    @property
    def share(self) -> float:
        return self._missed / (self._settled + 1)

    def restart(self, counts_from: float) -> None:
        self.share_before = self.share
        self.is_failing, self._counts_from = False, counts_from
        self._settled = self._missed = self._reports = 0.0

    def update(self, status: Status, now: float) -> bool:
        """Returns whether it has just begun to fail."""
        last, self._last = self._last, status
        elapsed, self._updated_at = max(now - self._updated_at, 0.0), now
        if not last or now < self._counts_from:
            return False
        missed = max(wrapped(status.missed - last.missed), 0)
        keep = math.exp(-elapsed / _MISS_MEMORY)
        self._settled = self._settled * keep + max(wrapped(status.settled - last.settled), 0)
        self._missed = self._missed * keep + missed
        self._reports = self._reports * keep + bool(missed)
        was_failing, persists = self.is_failing, self._reports >= _LEAST_MISSING_REPORTS
        self.is_failing = persists and self._missed >= max(
            _LEAST_MISSES, self._tolerated * self._settled
        )
        return self.is_failing and not was_failing


class ReceiverPaths:
    """A receiver that can take unicast. Each group of fields is written by the module named."""

    def __init__(self, identity: int, flags: int, peer: Peer, target: float, now: float) -> None:
        # manager
        self.identity = identity
        self.in_group, self.calls = bool(flags & IN_GROUP), bool(flags & CALLS)
        self.present = True
        self.group, self.unicast = PathEstimate(), PathEstimate()
        self.misses = MissEstimate(target)
        self.measured_at = now
        self.logged_use = Use.NOTHING if self.in_group else Use.EVERYTHING

        # choice
        self.need = Use.NOTHING
        """What multicast leaves it in need of, whether or not there is room for that."""
        self.need_reason = ""
        self.unsound_at = now
        self.loss_at_failure = 0.0
        self.multicast_hold_down = HoldDown()
        self.wanted = Use.NOTHING if self.in_group else Use.EVERYTHING
        self.reason = ""

        # probing
        self.probe_due = False
        self.probed_at = self.probing_until = -math.inf
        self.probe_pause = 0.0

        # table
        self.path = 0
        """Its unicast path; 0 while it has none."""
        self.use = Use.NOTHING
        self.address = self.heard_from = peer
        self.credit = 0
        """Bytes that may go to `heard_from` while that is not validated."""
        self.opened_at = self.confirmed_at = -math.inf
        self.challenged_at = math.inf
        self.unicast_failed = False
        """Until a train gets through again. One is tried after the hold-down."""
        self.unicast_hold_down = HoldDown()

    @property
    def name(self) -> str:
        return str(self.address)

    @property
    def lacks_multicast(self) -> bool:
        return not self.in_group or self.group.is_silent

    @property
    def shuns_unicast(self) -> bool:
        return self.unicast_failed and not self.lacks_multicast

    def fail_unicast(self, now: float) -> None:
        self.unicast_failed, self.probe_due, self.probing_until = True, False, -math.inf
        self.unicast.forget()
        self.unicast_hold_down.fail(now)
