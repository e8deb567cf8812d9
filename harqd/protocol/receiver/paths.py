"""What a receiver tells its sender about the two paths, and what a RETRY datagram tells it."""

import math
from typing import NamedTuple

from harqd.native.core import MICROSECOND, ControlDatagram
from harqd.native.rx import GROUP, Rx
from harqd.settings.streams import RecvSettings
from harqd.wire.frames import FrameType, parse_datagram
from harqd.wire.paths import CALLS, IN_GROUP, UNANSWERED, Paths, PathStatus, Refusal, unpack_token

_QUIET_INTERVAL = 1.8
_NOTABLE_SILENCE = 0.5
_NEVER_HEARD = PathStatus(0, 0, 0, math.inf, 0.0, 0.0)


class Retry(NamedTuple):
    session: int
    token: int | None
    refusal: Refusal | None
    has_beacon: bool

    @classmethod
    def parse(cls, control: ControlDatagram) -> "Retry":
        session, _, listed = parse_datagram(control.data)
        frames = dict(listed)
        token, refusal = frames.get(FrameType.TOKEN), frames.get(FrameType.REFUSAL)
        return cls(
            session,
            None if token is None else unpack_token(token),
            None if refusal is None else Refusal.unpack(refusal),
            FrameType.ANNOUNCE in frames,
        )


def path_flags(settings: RecvSettings) -> int:
    """0 for a receiver that has no port of its own for unicast."""
    return (IN_GROUP if settings.group else 0) | (CALLS if settings.from_ else 0)


class PathReporter:
    """Writes PATHS for the sender that `rx` follows. While all is well, it does so seldom."""

    def __init__(self, rx: Rx, flags: int) -> None:
        self._state = rx.state
        self._flags = flags
        self._written_at = -math.inf
        self._summary = (0, 0)

    def is_due(self, now: float) -> bool:
        group, unicast = self._state.paths
        return (
            now > self._written_at + _QUIET_INTERVAL
            or now < unicast.heard_at * MICROSECOND + _QUIET_INTERVAL
            or now > group.heard_at * MICROSECOND + _NOTABLE_SILENCE
            or self._summary != self._summarise()
        )

    def _summarise(self) -> tuple[int, int]:
        return self._state.paths[GROUP].train, self._state.lost + self._state.late

    def write(self, now: float, *, answered: bool) -> bytes:
        """It starts each path's longest delay afresh."""
        statuses = []
        for path in self._state.paths:
            silence = max(now - path.heard_at * MICROSECOND, 0.0) if path.heard_at else math.inf
            delay, frame_time = path.most_delay * MICROSECOND, path.frame_time * MICROSECOND
            statuses.append(
                PathStatus(path.datagrams, path.lost, path.train, silence, delay, frame_time)
            )
            path.most_delay = 0
        # The report after a silence is due too, since it says that the silence is over.
        was_silent = statuses[GROUP].silence > _NOTABLE_SILENCE
        self._written_at, self._summary = -math.inf if was_silent else now, self._summarise()
        return Paths(self._flags | (0 if answered else UNANSWERED), *statuses).pack()


def unmeasured_paths(flags: int, group_silence: float) -> bytes:
    """Of a sender that is not followed yet."""
    return Paths(flags, _NEVER_HEARD._replace(silence=max(group_silence, 0.0)), _NEVER_HEARD).pack()
