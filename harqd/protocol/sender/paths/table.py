"""The unicast paths that are open, and the rules that keep them from flooding a stranger.

A path opens, or moves, only when its address has echoed a token. It stays open only while reports
come from there. Any other address is sent no more bytes than it sent.
"""

import math

from harqd.native.core import ControlDatagram, Peer
from harqd.native.tx import Tx
from harqd.protocol.events import EventQueue
from harqd.protocol.sender.paths.estimate import SILENCE, ReceiverPaths
from harqd.protocol.sender.paths.tokens import AddressTokens
from harqd.wire.paths import FULL, Refusal, Use, pack_token

_PATIENCE = 4.5
"""With an address that has stopped reporting, which it does twice a second."""
_PATIENCE_WITH_MULTICAST = 1.9
"""Less for a receiver that has the group to go back to."""
_ECHO_PATIENCE = 2.0
_REFUSAL_LOG_GAP = 10.0


class PathTable:
    def __init__(self, tx: Tx, events: EventQueue) -> None:
        self.holders: dict[int, ReceiverPaths] = {}
        """By path."""
        self.refused = 0
        self._tx = tx
        self._events = events
        self.tokens = AddressTokens()
        self._refusal_logged_at = -math.inf

    def send_token(self, control: ControlDatagram, *, with_beacon: bool = False) -> None:
        token = pack_token(self.tokens.issue(control.peer, control.arrived))
        self._tx.send_retry(control.peer, token, with_beacon=with_beacon, most=len(control.data))

    def admits(self, control: ControlDatagram, echo: int | None) -> bool:
        """Whether the author of this report can have a path. If not, it is answered."""
        if not self.tokens.holds(echo, control.peer, control.arrived):
            self.send_token(control)
            return False
        if self._vacancy(control.peer, may_evict=True):
            return True
        self._refuse(control.peer, len(control.data), control.arrived)
        return False

    def hear(self, receiver: ReceiverPaths, control: ControlDatagram, echo: int | None) -> bool:
        """Notes where a report came from. Returns whether the receiver's path opened."""
        peer, now = control.peer, control.arrived
        receiver.heard_from, receiver.credit = peer, len(control.data)
        if receiver.path and peer == receiver.address:
            receiver.confirmed_at = now
        elif self.tokens.holds(echo, peer, now):
            return self._open(receiver, now)
        elif receiver.path or receiver.wanted:
            self.challenge(receiver, now)
        return False

    def challenge(self, receiver: ReceiverPaths, now: float) -> None:
        """Sends a token, at most once for each report."""
        peer = receiver.heard_from
        if receiver.credit:
            token = pack_token(self.tokens.issue(peer, now))
            self._tx.send_retry(peer, token, with_beacon=False, most=receiver.credit)
            receiver.credit = 0
            receiver.challenged_at = min(receiver.challenged_at, now)

    def _vacancy(self, peer: Peer, *, may_evict: bool) -> int:
        """The path that `peer` would get; 0 if there is none. An address never has two."""
        for path, holder in self.holders.items():
            if holder.address[:2] == peer[:2]:
                return path
        paths = range(1, self._tx.config.max_paths + 1)
        if len(self.holders) < len(paths):
            return next(path for path in paths if path not in self.holders)
        spare = (
            path
            for path, holder in self.holders.items()
            if not holder.present or not (holder.need or holder.lacks_multicast)
        )
        return next(spare, 0) if may_evict else 0

    def _open(self, receiver: ReceiverPaths, now: float) -> bool:
        peer, before = receiver.heard_from, receiver.name if receiver.path else None
        receiver.challenged_at = math.inf
        use = receiver.use
        self.close(receiver)
        path = self._vacancy(peer, may_evict=receiver.lacks_multicast)
        if not path:
            if receiver.lacks_multicast:
                self._refuse(peer, receiver.credit, now)
            receiver.credit = 0
            receiver.fail_unicast(now)
            return False
        if evicted := self.holders.get(path):
            self.close(evicted)
            evicted.fail_unicast(now)
            evicted.credit = 0
        self.holders[path] = receiver
        receiver.path, receiver.address = path, peer
        receiver.opened_at = receiver.confirmed_at = now
        self._tx.set_path(path, peer)
        self.set_use(receiver, Use.EVERYTHING if receiver.lacks_multicast else use)
        if before:
            self._events.add("info", "a receiver has moved", receiver=receiver.name, was=before)
        return True

    def _refuse(self, peer: Peer, credit: int, now: float) -> None:
        limit = self._tx.config.max_paths
        self._tx.send_retry(peer, Refusal(FULL, limit).pack(), with_beacon=False, most=credit)
        self.refused += 1
        if now > self._refusal_logged_at + _REFUSAL_LOG_GAP:
            self._refusal_logged_at = now
            reason = f"--max-unicast is {limit}"
            self._events.add("warning", "refused a receiver", receiver=str(peer), reason=reason)

    def set_use(self, receiver: ReceiverPaths, use: Use) -> None:
        """Its path must be open. The receiver is told each time, which shows it the path works."""
        if use is not receiver.use:
            receiver.use = use
            self._tx.carry_sources(receiver.path, carries=use is Use.EVERYTHING)
        self._tx.send_frames(receiver.path, use.pack())

    def close(self, receiver: ReceiverPaths) -> None:
        if receiver.path:
            self._tx.set_path(receiver.path, None)
            del self.holders[receiver.path]
            receiver.path, receiver.use = 0, Use.NOTHING

    def has_failed(self, receiver: ReceiverPaths, now: float) -> bool:
        """Whether its token went unanswered, or its path has fallen silent either way."""
        if not receiver.path:
            return now > receiver.challenged_at + _ECHO_PATIENCE
        if receiver.lacks_multicast:
            return now > receiver.confirmed_at + _PATIENCE
        unheard = receiver.unicast.is_silent and receiver.measured_at > receiver.opened_at + SILENCE
        return unheard or now > receiver.confirmed_at + _PATIENCE_WITH_MULTICAST

    def give_up(self, receiver: ReceiverPaths, now: float) -> None:
        self.close(receiver)
        receiver.challenged_at, receiver.credit = math.inf, 0
        receiver.fail_unicast(now)
