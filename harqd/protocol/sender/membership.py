"""The receivers that a sender knows of."""

import math
from dataclasses import dataclass

from harqd.native.core import Peer
from harqd.schedule.estimate.group import Observation, Path
from harqd.schedule.estimate.loss_rate import Counts
from harqd.schedule.scheduler import Scheduler
from harqd.wire.frames import DONE, LEAVING, Status, wrapped

MAX_RECEIVERS = 4096
_REPORT_WINDOW = 64
_NO_STATUS = Status(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0, 0.0, 0.0, 0.0)


@dataclass(slots=True, eq=False)
class Member:
    identity: int
    path: Path
    joined_at: float
    heard_at: float
    silent_since: float
    """When its last report was read, which a stall puts long after `heard_at`; plus our stalls."""
    status_at: float
    newest: int
    """The highest report number, and a bit for each recent one that has come."""
    seen: int = 1
    reports: int = 0
    reports_lost: int = 0
    status: Status | None = None
    asked_at: float = -math.inf
    refused_at: float = -math.inf
    is_probed: bool = False
    """A WELCOME that it did not ask for would wipe out its answer to a probe of the MTU."""
    is_stranded: bool = False
    """Its transfer cannot be completed, so nothing is kept for it."""

    def admit(self, number: int) -> bool:
        """False for a report that has come before."""
        ahead = wrapped(number - self.newest, 16)
        if ahead > 0:
            self.newest = number
            self.seen = (self.seen << min(ahead, _REPORT_WINDOW) | 1) % (1 << _REPORT_WINDOW)
            self.reports += min(ahead, _REPORT_WINDOW)
            self.reports_lost += min(ahead, _REPORT_WINDOW) - 1
            return True
        if -ahead >= _REPORT_WINDOW or self.seen >> -ahead & 1:
            return False
        self.seen |= 1 << -ahead
        self.reports_lost -= 1
        return True

    @property
    def flags(self) -> int:
        return self.status.flags if self.status else 0

    @property
    def present(self) -> bool:
        return not self.flags & (DONE | LEAVING)


class Membership:
    """One that has left stays listed until its reports are too old to be played again."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.members: dict[int, Member] = {}
        self.last_join = -math.inf
        self._scheduler = scheduler

    def __len__(self) -> int:
        return len(self._scheduler.group.paths)

    def join(self, identity: int, peer: Peer, number: int, now: float) -> Member | None:
        if len(self.members) >= MAX_RECEIVERS:
            return None
        path = Path(str(peer), self._scheduler.goal.target, now)
        member = Member(identity, path, now, now, now, now, number)
        self.members[identity] = member
        self._scheduler.group.paths.append(member.path)
        self.last_join = now
        return member

    def take_status(self, member: Member, status: Status, now: float) -> None:
        if not member.present:
            return
        scheduler, before = self._scheduler, member.status or _NO_STATUS
        datagrams, lost, pairs, settled, missed = (
            wrapped(new - old) for new, old in zip(status[1:6], before[1:6], strict=True)
        )
        if not member.status and datagrams < 0:
            datagrams = settled = 0  # it has been counting for long, and the counts have wrapped
        if datagrams < 0 or settled < 0:
            return
        recent = Counts(status.recent_datagrams, min(status.recent_lost, status.recent_datagrams))
        seen = Observation(
            seconds=now - member.status_at if member.status else math.inf,
            datagrams=datagrams,
            lost=max(-datagrams, min(lost, datagrams)),
            lost_pairs=max(-datagrams, min(pairs, datagrams)),
            settled=settled if member.status else 0,
            missed=max(0, min(missed, settled)) if member.status else 0,
            recent=recent,
            least_delay=status.least_delay,
            most_delay=status.most_delay,
            burst_time=status.burst_micros * 1e-6,
            burst_bytes=status.burst_bytes,
            reordering=status.reordering,
            multiply_time=min(status.multiply_nanoseconds * 1e-9, 1e-3),
        )
        scheduler.observe(member.path, seen, now)
        scheduler.group.count_reports(member.reports, member.reports_lost, now)
        member.reports = member.reports_lost = 0
        member.status, member.status_at = status, now
        if not member.present:
            scheduler.group.paths.remove(member.path)

    def furthest_behind(self, sequence: int) -> int:
        """The most sources before `sequence` that a receiver has yet to settle."""
        return max(
            (
                wrapped(sequence - member.status.release) if member.status else 1 << 31
                for member in self.members.values()
                if member.present and not member.is_stranded
            ),
            default=0,
        )

    def excuse_silence(self, seconds: float) -> None:
        for member in self.members.values():
            member.silent_since += seconds

    def expire(self, heard_before: float) -> list[Member]:
        """Forgets the silent, and returns those of them that had not said goodbye."""
        silent = [each for each in self.members.values() if each.silent_since < heard_before]
        for member in silent:
            del self.members[member.identity]
            if member.present:
                self._scheduler.group.paths.remove(member.path)
        return [member for member in silent if member.present]
