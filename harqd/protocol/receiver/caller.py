"""Calls a sender's `--serve` address for as long as no stream comes."""

import math

from harqd.native.core import ControlDatagram, Peer
from harqd.protocol.events import EventQueue
from harqd.wire.paths import FULL, RETRY_KIND, UNICAST_KIND, Refusal

SILENCE = 0.5
"""Two beacons missed: the sender may have restarted, or a NAT may have forgotten us."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 1.0
_SLOWING = 1.2
_REFUSAL_LOG_GAP = 60.0


class Caller:
    def __init__(self, server: Peer, first_call_at: float) -> None:
        self.server = server
        self.alarm = self._call_at = first_call_at
        self._pause = _FIRST_PAUSE

    def is_answered_by(self, control: ControlDatagram) -> bool:
        return control.data[0] in (RETRY_KIND, UNICAST_KIND) and control.peer[:2] == self.server[:2]

    def take_due(self, served_at: float, now: float) -> bool:
        """Whether to call now. `served_at` is when a sender that knows us was last heard."""
        if now < served_at + SILENCE:
            self._pause, self.alarm = _FIRST_PAUSE, served_at + SILENCE
            return False
        due = now >= self._call_at
        if due:
            self._call_at = now + self._pause
            self._pause = min(self._pause * _SLOWING, _LONGEST_PAUSE)
        self.alarm = self._call_at
        return due


class RefusalLog:
    def __init__(self, events: EventQueue) -> None:
        self._events = events
        self._logged_at = -math.inf

    def add(self, refusal: Refusal, control: ControlDatagram) -> None:
        if control.arrived < self._logged_at + _REFUSAL_LOG_GAP:
            return
        self._logged_at = control.arrived
        reason = f"it is full: its --max-unicast is {refusal.limit}"
        self._events.add(
            "warning",
            "the sender refused this receiver; still trying",
            sender=str(control.peer),
            reason=reason if refusal.reason == FULL else f"reason {refusal.reason}",
        )
