"""When to send a train of probes, whose spread on arrival gives a path's air time for a frame.

A train costs six sources. So each path is timed once, again when that could change a choice, and
otherwise seldom. Where multicast is quick and meets the target, unicast is never tried.
"""

import math
from collections.abc import Sequence

from harqd.native.tx import GROUP_PATH, Tx
from harqd.protocol.sender.paths.choice import (
    ALONE_BELOW,
    SLOW_FRAME,
    AirTimes,
    Situation,
    is_sound,
)
from harqd.protocol.sender.paths.estimate import HoldDown, ReceiverPaths
from harqd.wire.paths import TRAIN_PROBES, Use

_ROUTINE_SOURCES = 1000 * TRAIN_PROBES
"""Between routine trains, which therefore add 0.1%."""
_SOURCES_PER_TRAIN, _SAVED_TRAINS = 500 * TRAIN_PROBES, 12
"""While multicast is all that is used, trains add at most 0.2%, with this many saved up."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.7, 120.0
"""After a train that left its question open. The pause doubles."""
_IDLE_GROUP_PAUSE = 5.0
_IDLE_GROUP_AIR = 0.005
_SAMPLE = 3
"""Receivers whose unicast is timed to stand for all."""
_PATH_LINGER = 3.0
_ANSWER_TIME = 1.0
_SWAMPED = 0.1
"""The share of the stream that every receiver misses."""
_HUSH = 1.5
_LOST_TRAINS = 2
_FULL = 0.9
"""Of the air."""
_USUAL_PAYLOAD = 1316
_RESIZE = 1.5
"""Sources that are longer or shorter by this factor make the timings stale."""


def _longer(pause: float) -> float:
    return min(max(2 * pause, _FIRST_PAUSE), _LONGEST_PAUSE)


def _ask_for_path(receiver: ReceiverPaths, now: float) -> None:
    receiver.probe_due, receiver.probing_until = True, now + _PATH_LINGER


class Prober:
    def __init__(self, tx: Tx) -> None:
        self.awaits_until = -math.inf
        """Until when the result of a train may be on its way."""
        self.hush_until = -math.inf
        """Until when the group is to get no sources, so that the paths can be tried."""
        self._hush_hold_down = HoldDown()
        self._tx = tx
        self._train = self._group_train = self._unanswered_trains = 0
        self._payload = min(_USUAL_PAYLOAD, tx.config.max_piece)
        self._group_probed_at = -math.inf
        self._group_pause = 0.0
        self._routine_at = _ROUTINE_SOURCES
        self._routine_trains = 0
        self._paid_up_to = -math.inf
        self._unicast_helps = False

    def note_payload(self, payload: float, receivers: Sequence[ReceiverPaths]) -> None:
        """`payload` is the sources' mean length."""
        if self._payload / _RESIZE <= payload <= self._payload * _RESIZE:
            return
        self._payload, self._group_pause = round(payload), 0.0
        for receiver in receivers:
            receiver.group.frame_time = receiver.unicast.frame_time = None
            receiver.probe_pause = 0.0

    def hush_if_swamped(
        self, receivers: Sequence[ReceiverPaths], air: AirTimes, rate: float, now: float
    ) -> None:
        """A stream that overfills the air also drops the tokens and probes that could replace it.

        A group in which everyone misses much has little to lose by a pause.
        """
        if any(r.misses.share < _SWAMPED for r in receivers) or self._hush_hold_down.holds(now):
            return
        if air.group * rate >= _FULL:
            worth_trying = air.typical_unicast * len(receivers) < ALONE_BELOW * air.group
        else:
            worth_trying = self._unanswered_trains >= _LOST_TRAINS
        if not worth_trying:
            return
        self._hush_hold_down.fail(now)
        self.hush_until, self._group_pause, self._unanswered_trains = now + _HUSH, 0.0, 0
        for receiver in receivers:
            receiver.unicast_failed, receiver.unicast_hold_down = False, HoldDown()
            receiver.probe_pause, receiver.challenged_at = 0.0, math.inf

    def probe(
        self,
        receivers: Sequence[ReceiverPaths],
        air: AirTimes,
        situation: Situation,
        now: float,
        *,
        group_idle: bool,
    ) -> None:
        """Sends at most one train. Sets `probing_until` of a receiver whose path it needs."""
        failing = [
            r for r in receivers if r.misses.is_failing and not is_sound(r, situation.deadline)
        ]
        if air.copies_only_crowd(situation):
            failing.clear()  # no timing could help them, and trains would take their air
        self._unicast_helps = any(receiver.use for receiver in receivers)
        routine = self._tx.state.sources >= self._routine_at
        if routine:
            self._routine_at = self._tx.state.sources + _ROUTINE_SOURCES
            self._routine_trains += 1
        slow = air.group >= SLOW_FRAME
        if routine and slow and self._routine_trains % 2:
            routine = False
            _ask_for_path(min(receivers, key=lambda r: (r.unicast_failed, r.probed_at)), now)

        if self._unanswered_trains and any(r.group.train == self._group_train for r in receivers):
            self._unanswered_trains = 0
        pause = math.inf
        if group_idle and air.group_timed:
            pause = max(_IDLE_GROUP_PAUSE, TRAIN_PROBES * air.group / _IDLE_GROUP_AIR)
        elif failing or not air.group_timed:
            pause = self._group_pause
        if (routine or now >= self._group_probed_at + pause) and self._send(GROUP_PATH, now):
            self._group_probed_at, self._group_pause = now, _longer(self._group_pause)
            self._group_train = self._train
            self._unanswered_trains += 1
            return
        if now > self._group_probed_at + _LONGEST_PAUSE and not failing:
            self._group_pause = 0.0

        untimed = [r for r in receivers if r.unicast.frame_time is None] if slow else []
        retried = [r for r in receivers if r.unicast_failed and (slow or r.need)]
        sample = untimed[: max(0, _SAMPLE - air.unicast_timed)]
        on_group = [r for r in failing if r.use is not Use.EVERYTHING]
        for receiver in (*on_group, *retried, *sample, *(r for r in untimed if r.use)):
            if (
                now >= receiver.probed_at + receiver.probe_pause
                and not receiver.unicast_hold_down.holds(now)
            ):
                _ask_for_path(receiver, now)
        self._probe_unicast(receivers, now)

    def _probe_unicast(self, receivers: Sequence[ReceiverPaths], now: float) -> None:
        for expired in receivers:
            expired.probe_due &= now < expired.probing_until
        ready = (r for r in receivers if r.probe_due and r.path)
        receiver = min(ready, key=lambda r: r.probed_at, default=None)
        if receiver and self._send(receiver.path, now):
            rested = now > receiver.probed_at + 2 * _LONGEST_PAUSE
            receiver.probe_pause = _longer(0.0 if rested else receiver.probe_pause)
            receiver.probed_at, receiver.probe_due = now, False

    def _send(self, path: int, now: float) -> bool:
        sources = self._tx.state.sources
        paid_up_to = max(self._paid_up_to, sources - _SAVED_TRAINS * _SOURCES_PER_TRAIN)
        if not self._unicast_helps and now >= self.hush_until:
            if paid_up_to + _SOURCES_PER_TRAIN > sources:
                return False
            self._paid_up_to = paid_up_to + _SOURCES_PER_TRAIN
        self._train, self.awaits_until = self._train % 255 + 1, now + _ANSWER_TIME
        return self._tx.send_train(path, self._train, self._payload)
