"""Which senders a receiver may follow, by what they send."""

from collections import deque

from harqd.protocol.events import EventQueue
from harqd.protocol.receiver.candidates import MAX_CANDIDATES
from harqd.protocol.receiver.remote_sender import Beacon


class Admission:
    def __init__(self, label: str | None, events: EventQueue) -> None:
        self.separates_streams = False
        """Set by a driver whose outputs can keep a transfer apart from live data before it."""
        self._label = label
        self._events = events
        self._refused: deque[int] = deque(maxlen=MAX_CANDIDATES)

    def admits(self, beacon: Beacon, *, after_live_data: bool) -> bool:
        if self._label and beacon.label != self._label:
            why = "ignoring a sender with another label"
        elif after_live_data and not beacon.is_live and not self.separates_streams:
            why = "ignoring a transfer, since the outputs carry a live stream"
        else:
            return True
        if beacon.session not in self._refused:
            self._refused.append(beacon.session)
            self._events.add("warning", why, **beacon.description)
        return False
