"""The senders that a receiver hears and does not follow, and when one of them may take over."""

import math
from collections.abc import Callable
from random import Random

from harqd.native.aead import OVERHEAD
from harqd.native.core import MICROSECOND, Drop
from harqd.native.rx import RxState
from harqd.protocol.events import Notices
from harqd.protocol.receiver.remote_sender import Beacon, Contact
from harqd.wire.frames import wrapped

MAX_RIVALS = 8
TAKEOVER_SILENCE = 0.65
"""Three heartbeats missed, and another sender may take over."""
_FRESH_BEACON = 1.2
_OVERLAP = 0.3
"""A sender that restarts may be heard beside its own last packets for this long."""


class Rivals:
    def __init__(
        self,
        state: RxState,
        notices: Notices,
        random: Random,
        *,
        keyed: bool,
        challenge: Callable[[Contact, float], None] | None,
    ) -> None:
        """With a `challenge`, a sender is followed only once it has answered that."""
        self.alarm = math.inf
        self._state = state
        self._notices = notices
        self._random = random
        self._keyed = keyed
        self._challenge = challenge
        self._by_session: dict[int, Contact] = {}

    def __len__(self) -> int:
        return len(self._by_session)

    def hear(self, beacon: Beacon, now: float) -> None:
        rival = self._by_session.get(beacon.session)
        if not rival:
            if len(self) >= MAX_RIVALS:
                weakest = min(
                    self._by_session.values(),
                    key=lambda known: (bool(known.proof), known.beacon.letter.arrived),
                )
                del self._by_session[weakest.beacon.session]
            rival = Contact(self._random.getrandbits(64), beacon, self._random.random(), now)
            self._by_session[beacon.session] = rival
        elif self._keyed and wrapped(beacon.letter.nonce - rival.beacon.letter.nonce, 64) <= 0:
            self._state.dropped[Drop.REPLAYED] += 1
            return
        if beacon.letter.peer != rival.beacon.letter.peer:
            rival.bytes_heard = 0
        rival.bytes_heard += len(beacon.letter.data) + (OVERHEAD if self._keyed else 0)
        rival.hear(beacon)

    def take_successor(self, vacant_at: float, now: float) -> Contact | None:
        """The sender to follow from now on. `alarm` then says when to ask again."""
        self.alarm = math.inf
        doubt_at = vacant_at - TAKEOVER_SILENCE / 2
        for rival in list(self._by_session.values()):
            if now - rival.beacon.letter.arrived > _FRESH_BEACON or rival.beacon.is_last_word:
                del self._by_session[rival.beacon.session]
            elif now < doubt_at:
                self._notice(rival)
                self.alarm = min(self.alarm, doubt_at)
            elif self._challenge and not rival.proof:
                if now >= rival.hello_at(keyed=True):
                    self._challenge(rival, now)
                self.alarm = min(self.alarm, rival.hello_at(keyed=True))
            elif now < vacant_at:
                self.alarm = min(self.alarm, vacant_at)
            # Where everyone has fallen silent it is the link that failed, and not the sender.
            elif self._state.stranger_heard_at * MICROSECOND >= doubt_at:
                self.alarm = now
                return self._by_session.pop(rival.beacon.session)
        return None

    def _notice(self, rival: Contact) -> None:
        if not rival.noticed and self._state.heard_at * MICROSECOND > rival.hello_from + _OVERLAP:
            rival.noticed = True
            sender = str(rival.beacon.letter.peer)
            self._notices.add("warning", "ignoring a second sender", sender=sender)
