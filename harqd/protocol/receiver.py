"""The receiving end of a stream.

A driver moves datagrams through `rx`, calls `advance` whenever `rx` asks for attention, and sends
the reports that `advance` leaves in `outbox`.
"""

import math
from enum import Enum, auto
from random import Random

from harqd.native.core import MICROSECOND, Drop, Peer, to_alarm, to_seconds, to_ticks
from harqd.native.rx import Rx, RxStream
from harqd.native.seal import Seal
from harqd.protocol import wire
from harqd.protocol.contact import Beacon, Contact
from harqd.protocol.notices import Notices
from harqd.protocol.requests import due_needs
from harqd.protocol.wire import FrameType, Malformed, Status, wrapped
from harqd.settings.streams import RecvSettings

MAX_RIVALS = 8
TAKEOVER_SILENCE = 0.65
"""Three heartbeats missed, and another sender may take over."""
TRANSFER_SILENCE = 15.0
TICK = 0.5
_FRESH_BEACON = 1.2
_LINGER = 2.0
_MAX_COPIES = 4


class Phase(Enum):
    LISTENING = auto()
    RECEIVING = auto()
    DELIVERED = auto()
    """The stream has ended. The driver finishes its outputs, and then calls `confirm`."""
    LINGERING = auto()
    FINISHED = auto()


class Receiver:
    def __init__(
        self,
        settings: RecvSettings,
        *,
        now: float,
        seed: int,
        multiply_time: float = 0.0,
        seal: Seal | None = None,
    ) -> None:
        self._random = Random(seed)
        self.rx = Rx(settings, self._random.getrandbits(64), seal)
        self.notices = Notices()
        self.outbox: list[tuple[bytes, Peer]] = []
        self.phase = Phase.LISTENING
        self.failure: str | None = None
        """Why a transfer is incomplete."""
        self.sender: Contact | None = None
        self.outputs_pending = False
        """Set by the driver while an output holds delivery up."""

        self._seal = seal
        self._reports = not settings.no_feedback
        self._multiply_nanoseconds = round(multiply_time * 1e9)
        self._rivals: dict[int, Contact] = {}
        self._resume_at: dict[int, int] = {}
        self._flags = 0
        self._counted = (0, 0)
        self._status_from, self._status_phase = now, 0.0
        self._status_release = 0
        self._acked_top = 0
        self._overdue_at = self._linger_until = math.inf
        self._overdue_until = now
        self.advance(now)

    @property
    def live(self) -> bool:
        return not self.sender or bool(self.sender.beacon.announcement.deadline_ticks)

    @property
    def input_ended(self) -> bool:
        """Whether the stream is over because its input was, and not because its sender stopped."""
        stopped = self.sender and self.sender.beacon.announcement.flags & wire.STOPPED
        return self.rx.state.ended and not stopped

    def confirm(self, now: float) -> None:
        """Tells the sender of a transfer that all of it is safely stored."""
        assert self.sender
        self._flags |= wire.DONE
        interval = self.sender.beacon.announcement.pacing.status_interval
        self._linger_until = now + max(_LINGER, 8 * interval)
        self.phase = Phase.LINGERING if self._reports else Phase.FINISHED
        self._status_from, self._status_phase = now, self._random.random() * (interval > 0.11)
        self.advance(now)

    def leave(self, now: float) -> None:
        """Says goodbye, so that the sender need not wait for silence."""
        if self.sender and self._reports and not self._flags & wire.DONE:
            self._flags |= wire.LEAVING
            self._send(self.sender, self._status(self.sender, now), now, copies=3)
        if not self.live and self.phase in (Phase.RECEIVING, Phase.DELIVERED):
            self.failure = self.failure or "it was interrupted"
        self.phase = Phase.FINISHED

    def advance(self, now: float) -> None:
        rx = self.rx
        while rx.state.letters:
            self._read_letters(now)
        alarm = self._court_rivals(now) if self._rivals else math.inf
        while rx.state.letters:
            self._read_letters(now)
        if self.sender and self.phase is not Phase.FINISHED:
            if not self.live:
                self._watch_transfer(self.sender, now)
            if self._reports and self.phase is not Phase.FINISHED:
                alarm = min(alarm, self._report(self.sender, now))
        rx.policy.asks &= self.phase is Phase.RECEIVING
        rx.acknowledge()
        rx.policy.alarm = to_alarm(min(alarm, now + TICK))

    def _read_letters(self, now: float) -> None:
        try:
            beacon = Beacon.parse(self.rx.take_letter())
        except Malformed:
            self.rx.state.dropped[Drop.MALFORMED] += 1
            return
        if self.sender and beacon.session == self.sender.beacon.session:
            self.sender.hear(beacon)
            self._obey(self.sender)
            return
        rival = self._rivals.get(beacon.session)
        if not rival:
            if len(self._rivals) >= MAX_RIVALS:
                oldest = min(
                    self._rivals.values(), key=lambda c: (bool(c.proof), c.beacon.letter.arrived)
                )
                del self._rivals[oldest.beacon.session]
            rival = Contact(self._random.getrandbits(64), beacon, self._random.random(), now)
            self._rivals[beacon.session] = rival
        elif self._seal and wrapped(beacon.letter.nonce - rival.beacon.letter.nonce, 64) <= 0:
            self.rx.state.dropped[Drop.REPLAYED] += 1
            return
        if beacon.letter.peer != rival.beacon.letter.peer:
            rival.bytes_heard = 0
        rival.bytes_heard += len(beacon.letter.data)
        rival.hear(beacon)

    def _vacant_at(self) -> float:
        """When another sender may be followed."""
        if not self.sender:
            return -math.inf
        if not self.live:
            return math.inf
        state = self.rx.state
        return -math.inf if state.ended else state.heard_at * MICROSECOND + TAKEOVER_SILENCE

    def _court_rivals(self, now: float) -> float:
        """Follows another sender if it may. Returns when to look again."""
        alarm, vacant_at = math.inf, self._vacant_at()
        needs_proof = bool(self._seal) and self._reports
        for rival in list(self._rivals.values()):
            beacon = rival.beacon
            over = beacon.heartbeat.ended and not beacon.heartbeat.holds_start
            stopped = beacon.announcement.flags & wire.STOPPED
            if now - beacon.letter.arrived > _FRESH_BEACON or over or stopped:
                del self._rivals[beacon.session]
            elif now < vacant_at - TAKEOVER_SILENCE / 2:
                # A sender that restarts is heard at once, so only a later beacon shows two at once.
                if not rival.noticed and self.rx.state.heard_at > to_ticks(rival.hello_from + 0.3):
                    rival.noticed = True
                    self.notices.add(
                        "warning", "ignoring a second sender", sender=str(beacon.letter.peer)
                    )
                alarm = min(alarm, vacant_at - TAKEOVER_SILENCE / 2)
            elif needs_proof and not rival.proof:
                if now >= rival.hello_at(keyed=True):
                    self._send(rival, self._hello(rival, now), now)
                alarm = min(alarm, rival.hello_at(keyed=True))
            elif now < vacant_at:
                alarm = min(alarm, vacant_at)
            else:
                self._follow(rival, now)
                return now
        return alarm

    def _follow(self, contact: Contact, now: float) -> None:
        rx, beacon = self.rx, contact.beacon
        heartbeat, announcement = beacon.heartbeat, beacon.announcement
        del self._rivals[beacon.session]
        base, first = heartbeat.next - heartbeat.open, heartbeat.next
        if heartbeat.holds_start and beacon.session not in self._resume_at:
            base = first = heartbeat.oldest
        elif 0 < wrapped(self._resume_at.get(beacon.session, first) - first) < 1 << 16:
            base = first = self._resume_at[beacon.session]
        leaving = (self.sender.beacon.session, rx.state.release) if self.sender else None
        stream = RxStream(
            session=beacon.session,
            base=base & 0xFFFFFFFF,
            first=first,
            max_piece=announcement.max_piece,
            deadline_ticks=announcement.deadline_ticks,
            identity=contact.identity,
            nonce=beacon.letter.nonce,
        )
        if not rx.follow(stream, beacon.letter):
            rx.state.dropped[Drop.MALFORMED] += 1
            return
        if leaving:
            self._resume_at[leaving[0]] = leaving[1]
            if len(self._resume_at) > 8 * MAX_RIVALS:
                del self._resume_at[next(iter(self._resume_at))]
        self.sender, self.phase = contact, Phase.RECEIVING
        self._flags = 0
        self._counted = (rx.state.delivered + rx.state.lost, rx.state.lost + rx.state.late)
        self._status_from, self._status_phase = now, self._random.random()
        self._status_release, self._acked_top = first, rx.state.top
        self._overdue_at = math.inf
        self._obey(contact)
        self.notices.add("info", "following a sender", sender=str(beacon.letter.peer))
        if not self.live and not heartbeat.holds_start:
            self._flags = wire.JOINED_LATE
            self.failure = "it had begun before this receiver joined"
            self.notices.add("warning", "the transfer has already begun, so its start is missing")

    def _rtt(self, sender: Contact) -> float:
        return sender.rtt or sender.beacon.announcement.pacing.rtt

    def _obey(self, sender: Contact) -> None:
        announcement, policy = sender.beacon.announcement, self.rx.policy
        pacing, per_packet = announcement.pacing, bool(announcement.flags & wire.PER_PACKET)
        policy.one_way = to_ticks(self._rtt(sender) / 2)
        policy.guard = to_ticks(pacing.guard)
        policy.settle = to_ticks(pacing.settle)
        policy.asks = self._reports and bool(announcement.flags & wire.ASKS)
        policy.per_packet = per_packet
        policy.stride = announcement.stride if self._reports else 0
        policy.block_limit = announcement.block_limit
        policy.period = 0 if per_packet else to_ticks(pacing.period)

    def _watch_transfer(self, sender: Contact, now: float) -> None:
        state = self.rx.state
        silence = now - state.heard_at * MICROSECOND
        if self.phase is Phase.LINGERING:
            if sender.farewell or now > self._linger_until or silence > TAKEOVER_SILENCE:
                self.phase = Phase.FINISHED
            return
        if self.phase is not Phase.RECEIVING:
            return
        if state.ended:
            self.phase = Phase.DELIVERED
            return
        if sender.beacon.announcement.flags & wire.STOPPED:
            self.failure = "the sender was stopped"
        elif state.broken:
            self.failure = "the sender no longer has data that was lost on the way"
        elif silence > TRANSFER_SILENCE and not self.outputs_pending:
            self.failure = "the sender fell silent"
        else:
            return
        self.leave(now)

    def _report(self, sender: Contact, now: float) -> float:
        """Sends whatever is due. Returns when the next report will be."""
        rx, announcement = self.rx, sender.beacon.announcement
        frames, copies = b"", 1
        if rx.policy.per_packet:
            frames = self._ack(sender, now)
        elif rx.policy.asks and (
            needs := due_needs(rx, announcement, self._rtt(sender), self._random, now)
        ):
            frames = wire.pack_needs(needs)
            copies = 1 if announcement.pacing.copy_gap else min(announcement.copies, _MAX_COPIES)
        if now >= sender.hello_at(keyed=False):
            frames += self._hello(sender, now)

        interval = max(announcement.pacing.status_interval, 0.02)
        wait = self._status_phase * interval
        # A status that can share a report goes early, which saves both ends a wake-up.
        due = now >= self._status_from + (0.7 * wait if frames else wait)
        stride = rx.policy.stride
        if due or (stride and wrapped(rx.state.release - self._status_release) >= stride):
            frames += self._status(sender, now)
            if self._flags & wire.DONE:
                frames += wire.frame(FrameType.HELLO)
        if frames and (self.live or now - rx.state.heard_at * MICROSECOND < TRANSFER_SILENCE):
            self._send(sender, frames, now, copies=max(copies, 1))
        status_at = self._status_from + self._status_phase * interval
        return min(status_at, sender.hello_at(keyed=False), self._overdue_at)

    def _ack(self, sender: Contact, now: float) -> bytes:
        state, announcement = self.rx.state, sender.beacon.announcement
        period = max(announcement.pacing.period, 0.002)
        if state.top != self._acked_top:
            self._acked_top = state.top
            self._overdue_at = now + 1.25 * period
            self._overdue_until = now + announcement.deadline_ticks * MICROSECOND
        elif now >= self._overdue_at:
            self._overdue_at = max(self._overdue_at + period, now + period / 2)
        else:
            return b""
        if self._overdue_at > self._overdue_until:
            self._overdue_at = math.inf
        return wire.pack_ack(state.top, self.rx.missing())

    def _hello(self, contact: Contact, now: float) -> bytes:
        contact.hello_from, contact.hello_phase = now, self._random.random()
        return wire.frame(FrameType.HELLO)

    def _status(self, sender: Contact, now: float) -> bytes:
        state, link = self.rx.state, self.rx.state.link
        least_delay = to_seconds(link.least_delay)
        status = Status(
            flags=self._flags,
            datagrams=link.datagrams,
            lost=link.lost,
            lost_pairs=link.lost_pairs,
            settled=state.delivered + state.lost - self._counted[0],
            missed=state.lost + state.late - self._counted[1],
            release=state.release,
            multiply_nanoseconds=self._multiply_nanoseconds,
            recent_datagrams=link.recent_datagrams,
            recent_lost=link.recent_lost,
            least_delay=least_delay if least_delay < math.inf else 0.0,
            most_delay=link.most_delay * MICROSECOND,
            reordering=link.reordering * MICROSECOND,
            rtt=sender.rtt,
        )
        link.least_delay, link.most_delay = to_ticks(math.inf), 0
        self._status_from, self._status_phase = now, 0.8 + 0.4 * self._random.random()
        self._status_release = state.release
        return status.pack()

    def _send(self, contact: Contact, frames: bytes, now: float, copies: int = 1) -> None:
        if contact is self.sender:
            state = self.rx.state
            peer, heard, clock = self.rx.peer, state.peer_bytes, to_ticks(now) - state.link.offset
        else:
            peer, heard = contact.beacon.letter.peer, contact.bytes_heard
            clock = contact.clock_by_beacon(now)
        for _ in range(copies):
            report = contact.compose(frames, clock)
            if contact.may_send(peer, len(report), heard):
                self.outbox.append((self._seal.close(report) if self._seal else report, peer))
            else:
                contact.number -= 1
