"""One search for the longest packet that reaches some receivers.

A probe is a padded beacon with a WELCOME for each of them. Every receiver, of any release, repeats
in STATUS the round trip that its latest WELCOME gave. So the lowest bits of that round trip name
the probe's size, and since sizes leave in rising order, the one that comes back is the longest
that arrived.
"""

import struct
from collections.abc import Sequence

from harqd.native.core import MICROSECOND, lib
from harqd.native.tx import Tx
from harqd.protocol.sender.membership import Member
from harqd.wire.frames import Welcome

MAX_SUBJECTS = 16
"""The WELCOMEs that fit the shortest probe."""
COMMON_MTUS = (576, 1024, 1200, 1280, 1360, 1400, 1420, 1440, 1460, 1480, 1492, 1500)
_PROBE_GAP = lib.HQ_MTU_PROBE_GAP * MICROSECOND
_STATUS_SPREAD = 1.25
"""A status may be this many intervals away."""
_HALF, _BITS = struct.Struct("!e"), struct.Struct("!H")
_LONGEST_RTT = 60.0


def _bits(seconds: float) -> int:
    return int(_BITS.unpack(_HALF.pack(1e3 * seconds))[0])


def _seconds(bits: int) -> float:
    return float(_HALF.unpack(_BITS.pack(bits))[0]) / 1e3


def _first_token(member: Member) -> int:
    """Just above the round trip that it believes now."""
    believed = (member.status.rtt if member.status else 0.0) or member.path.stated_rtt
    return _bits(min(max(believed, 1e-4), _LONGEST_RTT)) + 1


class MtuSearch:
    def __init__(self, tx: Tx, top: int, subjects: Sequence[Member], *, descends: bool) -> None:
        """Whether `top` arrives; and if it `descends`, what does if that does not."""
        self.top = top
        self.arrived: dict[Member, int] = {}
        """The longest probe that each subject has answered for."""
        self._tx = tx
        self._sizes = [*(mtu for mtu in COMMON_MTUS if mtu < top), top]
        self._tokens = {member: _first_token(member) for member in subjects[:MAX_SUBJECTS]}
        # Loss must not pass for a narrow link: `top` is given up only after eight tries.
        ladder = [*self._sizes, top, top]
        self._rounds = [[top, top], ladder, ladder] if descends else [[top, top]]
        self._round_ends = 0.0

    @property
    def doubted(self) -> list[Member]:
        return [
            each for each in self._tokens if each.present and self.arrived.get(each) != self.top
        ]

    def advance(self, now: float, status_interval: float) -> bool:
        """Returns whether the search is over."""
        for member, first in self._tokens.items():
            step = _bits(member.status.rtt) - first if member.status else -1
            if 0 <= step < len(self._sizes):
                self.arrived[member] = max(self.arrived.get(member, 0), self._sizes[step])
        doubted = self.doubted
        if not doubted or now < self._round_ends:
            return not doubted
        if not self._rounds:
            return True
        sizes = self._rounds.pop(0)
        for size in sizes:
            step = self._sizes.index(size)
            welcomes = (Welcome(m.identity, _seconds(self._tokens[m] + step)) for m in doubted)
            self._tx.probe_mtu(size, b"".join(welcome.pack() for welcome in welcomes))
        rtt = max(member.path.stated_rtt for member in doubted)
        self._round_ends = now + len(sizes) * _PROBE_GAP + rtt + _STATUS_SPREAD * status_interval
        return False
