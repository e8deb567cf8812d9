"""Holds parity to `--max-overhead`, whatever the plan or any report asks for."""

import math

from harqd.native.tx import TxState
from harqd.schedule.model.problem import LEAST_CHARGE, SPARE_PARITY_RATE

_AVERAGED_OVER = 2.0
"""Seconds of allowance that may be saved up."""


class OverheadLimiter:
    """Counts payload bytes. It is earned by sources sent, and a little by time."""

    def __init__(self, state: TxState, max_overhead: float, now: float) -> None:
        self._state = state
        self._overhead = max_overhead
        self._credit = SPARE_PARITY_RATE / 8 * _AVERAGED_OVER / 4
        self._recent_earnings = 0.0
        self._source_bytes = 0
        self._updated = now

    def take(self, packets: int, size: int, now: float) -> int:
        """How many of these packets may be sent."""
        if self._overhead == math.inf:
            return packets
        source_bytes, elapsed = self._state.source_bytes, now - self._updated
        earned = self._overhead * (source_bytes - self._source_bytes)
        self._source_bytes, self._updated = source_bytes, now
        self._recent_earnings = self._recent_earnings * math.exp(-elapsed / _AVERAGED_OVER) + earned
        most = self._recent_earnings + SPARE_PARITY_RATE / 8 * _AVERAGED_OVER
        self._credit = min(self._credit + earned + elapsed * SPARE_PARITY_RATE / 8, most)
        size = max(size, LEAST_CHARGE)
        packets = min(packets, max(0, int(self._credit // size)))
        self._credit -= packets * size
        return packets

    def correct(self, extra_bytes: int) -> None:
        """For a packet whose size was a guess when it was taken."""
        self._credit -= extra_bytes
