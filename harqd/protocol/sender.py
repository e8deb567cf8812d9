"""The sending end of a stream.

A driver moves datagrams through `tx`, and calls `advance` whenever `tx` asks for attention.
"""

import math
from collections import Counter
from heapq import nlargest
from random import Random

from harqd.codes import STREAMING_CODES
from harqd.native.core import MICROSECOND, Drop, Letter, to_alarm, to_ticks
from harqd.native.seal import Seal
from harqd.native.tx import Tx, TxConfig
from harqd.protocol import layout, wire
from harqd.protocol.allowance import Allowance
from harqd.protocol.announce import announcement, status_interval, transfer_window
from harqd.protocol.blocks import Blocks
from harqd.protocol.gauge import Gauge
from harqd.protocol.layout import Route
from harqd.protocol.news import SenderNews
from harqd.protocol.notices import Notices
from harqd.protocol.pace import set_pace
from harqd.protocol.report import Report
from harqd.protocol.riders import Riders
from harqd.protocol.roster import Member, Roster
from harqd.protocol.wire import Malformed, Status, Welcome, wrapped
from harqd.schedule import timing
from harqd.schedule.problem import Goal, Network, Traffic
from harqd.schedule.scheduler import Scheduler
from harqd.settings.profile import Profile
from harqd.settings.streams import SendSettings

TICK = 0.25
IDLE_TICK_DELAY = 0.5
OPENING_BEACONS = (0.0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.25, 0.35)
WARM_UP = 0.1
"""Input waits this long, so that receivers know the stream before its first packet."""
ROLL_CALL = 0.5
"""A transfer keeps its start at least this long, for receivers that have yet to be heard."""
MAX_REPORT_AGE = 5.0
TRANSFER_PATIENCE = 10.0
EPOCH = 60.0
_MAX_CLOCK_LEAD = 2.0
"""A receiver's idea of our clock may be this far ahead, after ours has stood still."""
_GREETING_BYTES = 100
_MAX_FAREWELLS = 16
_CLOSING_BEACONS = 6
_CLOSING_GAP = 0.015


class Sender:
    def __init__(
        self,
        settings: SendSettings,
        profile: Profile,
        *,
        now: float,
        seed: int,
        route: Route = Route(),  # noqa: B008 (it is immutable)
        seal: Seal | None = None,
    ) -> None:
        self.settings = settings
        self.notices = Notices()
        self.finished = False
        self.abandoned: dict[int, str] = {}
        """The receivers of a transfer that did not get all of it."""
        self.completed = 0

        random = Random(seed)
        live, per_packet = settings.deadline is not None, settings.code in STREAMING_CODES
        piece = layout.max_piece(settings, route, keyed=bool(seal))
        config = TxConfig(
            session=random.getrandbits(24),
            first_sequence=random.getrandbits(32),
            max_datagram=route.mtu - route.ip_header,
            max_piece=piece,
            ip_overhead=route.ip_header,
            copies=route.copies,
            live=live,
            per_packet=per_packet,
        )
        self.tx = Tx(config, seal)
        goal = Goal(
            deadline=settings.deadline,
            target=settings.target_loss,
            profile=profile,
            code=settings.code,
            max_overhead=settings.max_overhead,
            max_rate=(settings.max_rate or math.inf) / route.copies,
            envelope=layout.envelope(route, keyed=bool(seal)),
        )
        size = min(piece, 1316) if live else piece
        assumed = Network(
            settings.assume_loss, settings.assume_rtt, settings.assume_burst, feedback_loss=1.0
        )
        self.scheduler = Scheduler(goal, Traffic(500.0, size, size, 4.0), assumed, now)
        self.roster = Roster(self.scheduler)
        self._news = SenderNews(self.notices, self.scheduler, self.tx)
        self.scheduler.on_plan = self._adopt_plan

        self._allowance = Allowance(self.tx.state, settings.max_overhead if live else math.inf, now)
        self._blocks = Blocks(self.tx, self.scheduler, self._allowance)
        self._riders: Riders | None = None
        if per_packet:
            code = STREAMING_CODES[settings.code](random.getrandbits(64))
            self._riders = Riders(
                self.tx, self.scheduler, self._allowance, code, settings.symbols - 1
            )

        self._began = self._now = self._tick_at = self._expired_at = self._heard_before = now
        self._beacons = [now + offset for offset in reversed(OPENING_BEACONS)]
        self._rtt_tolerance = timing.guard(settings.deadline or math.inf)
        self._keyed = bool(seal)
        self._announced = b""
        self._announced_group = 0
        self._gauge = Gauge(self.tx, self.scheduler)
        self._calling_roll = True
        self._input_over = self._stopped = self._parting = False
        self._ended_at = math.inf
        policy = self.tx.policy
        policy.paused = True
        policy.window = 1 << 16 if live else transfer_window(piece)
        policy.idle_interval = to_ticks(timing.IDLE_INTERVAL)
        policy.gather = to_ticks(timing.GATHER)
        self._adopt_plan()
        self.advance(now)

    @property
    def accepts_input(self) -> bool:
        return not self.tx.policy.paused and not self._input_over

    @property
    def blocks_by_code(self) -> Counter[str]:
        return self._blocks.by_code

    @property
    def parity(self) -> Counter[tuple[str, str]]:
        """Parity symbols by code and reason."""
        return (self._riders or self._blocks).parity

    @property
    def incomplete(self) -> bool:
        return self.settings.deadline is None and (self._stopped or bool(self.abandoned))

    def end_input(self, now: float) -> None:
        """No more will be offered. The sender finishes once what it owes is settled."""
        self._input_over = True
        self.advance(now)

    def stop(self, now: float) -> None:
        """A live stream still sends the repairs that are due; a transfer is broken off."""
        self._stopped = not self.finished
        self._announce()
        if self.settings.deadline is None:
            self.tx.policy.paused = True
            self._begin_closing(now)
        self.end_input(now)

    def advance(self, now: float) -> None:
        self._now = now
        tx, scheduler = self.tx, self.scheduler
        self._blocks.note_departures()
        while tx.state.letters:
            try:
                self._read_report(tx.take_report())
            except Malformed:
                tx.state.dropped[Drop.MALFORMED] += 1
        (self._riders or self._blocks).advance(now)
        if now >= self._tick_at or len(self.roster) > 1.5 * self._announced_group:
            self._tick(now)
        elif scheduler.busy:
            scheduler.work()
        self._release(now)
        if tx.policy.paused or self._input_over:
            self._open_or_close(now)
        while self._beacons and self._beacons[-1] <= now:
            self._beacons.pop()
            tx.beacon(self._farewells() if self._parting else b"")

        # Blocks and reports wake Python often enough that a tick seldom needs a wake-up of its own.
        alarm = self._tick_at + (0.0 if self._input_over else TICK / 2)
        if tx.config.live and self.accepts_input and self._blocks.idle and not self._riders:
            alarm += IDLE_TICK_DELAY
        if self._beacons:
            alarm = min(alarm, self._beacons[-1])
        if self._riders:
            alarm = min(alarm, self._riders.flush_at)
        tx.policy.alarm = to_alarm(now if scheduler.busy else alarm)

    def _read_report(self, letter: Letter) -> None:
        report, arrived = Report.parse(letter.data), letter.arrived
        who = report.who
        age = wrapped(to_ticks(arrived) - who.clock) * MICROSECOND
        member = self.roster.members.get(who.identity)
        same_epoch = 0 <= wrapped(self._epoch() - who.epoch, 16) <= 1
        current = same_epoch and -_MAX_CLOCK_LEAD < age < MAX_REPORT_AGE
        if not current or (member and not member.admit(report.number)):
            self.tx.state.dropped[Drop.REPLAYED] += 1
            return
        member = member or self._admit(who.identity, letter, report.number)
        if not member:
            self.tx.state.dropped[Drop.MEMORY_FULL] += 1
            return
        if not member.present and not report.is_goodbye:
            return  # should the goodbye have been forged, the member expires and joins again
        member.heard_at = arrived
        path, age = member.path, max(age, 0.0)
        path.time(age, arrived)
        if report.status:
            self._read_status(member, report.status, arrived)
        if report.hello:
            self._greet(member)
        if not path.served or not member.present:
            return
        horizon = arrived - age - max(path.reordering, min(path.jitter, path.rtt / 4))
        if self._riders and report.ack:
            self._riders.hear(who.identity, report.ack, horizon)
        for need in report.needs:
            self._blocks.hear(need, horizon)

    def _admit(self, identity: int, letter: Letter, number: int) -> Member | None:
        member = self.roster.join(identity, letter.peer, number, letter.arrived)
        if member:
            self.abandoned.pop(identity, None)
            self.notices.add("info", "receiver joined", receiver=member.path.name)
        return member

    def _read_status(self, member: Member, status: Status, now: float) -> None:
        was_present = member.present
        self.roster.take_status(member, status, now)
        if status.flags & wire.DONE:
            self.completed += was_present and not status.flags & wire.JOINED_LATE
            if self._riders:
                self._riders.forget(member.identity)
        elif was_present and not member.present:
            self._lose(member, "it left")
        elif status.rtt and abs(status.rtt - member.path.stated_rtt) > self._rtt_tolerance:
            self._greet(member, at_once=False)

    def _greet(self, member: Member, *, at_once: bool = True) -> None:
        if self._allowance.take(1, _GREETING_BYTES, self._now):
            flags = 0 if member.present else wire.FAREWELL
            welcome = Welcome(member.identity, member.path.stated_rtt, flags)
            self.tx.beacon(welcome.pack(), at_once=at_once)

    def _lose(self, member: Member, reason: str) -> None:
        if self._riders:
            self._riders.forget(member.identity)
        # A keyed receiver whose greeting went unanswered comes back under another identity.
        came_back = (
            self._keyed
            and not member.status
            and any(other.path.name == member.path.name for other in self.roster.members.values())
        )
        owed = not came_back and not member.flags & wire.JOINED_LATE
        if self.settings.deadline is not None or not owed or self._stopped:
            self.notices.add("info", "receiver is gone", receiver=member.path.name, reason=reason)
            return
        if len(self.abandoned) < len(self.roster.members) + 4096:
            self.abandoned[member.identity] = member.path.name
        self.notices.add(
            "warning", "gave up on a receiver", receiver=member.path.name, reason=reason
        )

    def _epoch(self) -> int:
        return int((self._now - self._began) / EPOCH) & 0xFFFF

    def _tick(self, now: float) -> None:
        scheduler, state = self.scheduler, self.tx.state
        starting = state.offered > 0 and scheduler.input.is_guessing
        self._tick_at = now + (TICK / 5 if starting or self._input_over else TICK)
        live = self.settings.deadline is not None
        interval = status_interval(len(self.roster), live=live)
        patience = max(MAX_REPORT_AGE if live else TRANSFER_PATIENCE, 8 * interval)
        # As a group shrinks, its last reports were still timed by the longer interval.
        self._heard_before = min(now - patience, self._heard_before + 2 * (now - self._expired_at))
        self._expired_at = now
        for member in self.roster.expire(self._heard_before):
            self._lose(member, "it fell silent")
        self._gauge.read(now)
        scheduler.review(now)
        self._news.review()
        self._announce()

    def _adopt_plan(self) -> None:
        set_pace(self.tx, self.scheduler, self.settings.max_rate)
        if not self._riders:
            self._blocks.adopt_plan()
        self._announce()

    def _announce(self) -> None:
        self._announced_group = len(self.roster)
        frames = announcement(
            self.scheduler, self.tx, len(self.roster), self._epoch(), stopped=self._stopped
        ).pack()
        if frames != self._announced:
            self._announced = frames
            self.tx.announce(frames)

    def _release(self, now: float) -> None:
        if self.settings.deadline is not None:
            self._blocks.release_expired(now - self.settings.deadline)
            return
        if self._calling_roll:
            interval = status_interval(len(self.roster), live=False)
            quiet_since = max(self.roster.last_join, self._began)
            roll_call = max(ROLL_CALL, 3 * interval + self.scheduler.plan.problem.network.rtt)
            self._calling_roll = self.tx.policy.paused or now < quiet_since + roll_call
            if self._calling_roll:
                return
        first, state = self.tx.config.first_sequence, self.tx.state
        behind = max(
            (
                wrapped(state.next - member.status.release) if member.status else 1 << 31
                for member in self.roster.members.values()
                if member.present
            ),
            default=0,
        )
        self._blocks.release_delivered(first + state.sources - behind)

    def _open_or_close(self, now: float) -> None:
        tx, live = self.tx, self.settings.deadline is not None
        if tx.policy.paused and not self._stopped:
            enough = len(self.roster) >= self.settings.wait_for
            tx.policy.paused = now < self._began + WARM_UP or not enough
        if not self._input_over:
            return
        broken_off = self._stopped and (not live or tx.policy.paused)
        if not tx.policy.ended and not broken_off:
            if tx.state.waiting or tx.policy.paused:
                return
            tx.close_block()
            tx.policy.ended = True
            self._begin_closing(now)
        if self._beacons:
            return
        if broken_off:
            self.finished = True
        elif live:
            self.finished = (self._riders or self._blocks).idle or self._nobody_can_ask(now)
        elif not (self._calling_roll or len(self.roster) or tx.state.queued_parity):
            self.finished = self._parting
            if not self._parting:
                self._parting = True
                self._begin_closing(now)

    def _nobody_can_ask(self, now: float) -> bool:
        plan = self.scheduler.plan
        over = self._ended_at + timing.trip(plan.problem) + plan.budget.repair + 2 * plan.cycle
        return now > over and not self.tx.state.queued_parity and not self._riders

    def _farewells(self) -> bytes:
        """Said again to the last receivers heard: one that misses them all waits for seconds."""
        done = (member for member in self.roster.members.values() if not member.present)
        last = nlargest(_MAX_FAREWELLS, done, key=lambda member: member.heard_at)
        return b"".join(Welcome(m.identity, m.path.rtt, wire.FAREWELL).pack() for m in last)

    def _begin_closing(self, now: float) -> None:
        self._ended_at = now
        # The last entry only gives the beacon before it time to leave.
        self._beacons = [now + _CLOSING_GAP * i for i in reversed(range(_CLOSING_BEACONS + 1))]
