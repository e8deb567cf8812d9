"""Hears what reports say about paths, has them probed and chosen, and carries the choice out."""

import math
from collections import defaultdict
from collections.abc import Sequence

from harqd.native.core import ControlDatagram, Drop
from harqd.native.tx import GROUP_PATH, Tx
from harqd.protocol.events import EventQueue
from harqd.protocol.sender.membership import Membership
from harqd.protocol.sender.paths.choice import AirTimes, PathChooser, Situation
from harqd.protocol.sender.paths.estimate import SILENCE, ReceiverPaths
from harqd.protocol.sender.paths.probing import Prober
from harqd.protocol.sender.paths.repair_path import WITH_SOURCES, RepairPath
from harqd.protocol.sender.paths.table import PathTable
from harqd.settings.streams import SendSettings
from harqd.wire.frames import DONE, LEAVING, PATHS_HEARD
from harqd.wire.paths import IN_GROUP, UNANSWERED, Use
from harqd.wire.report import Report
from harqd.wire.sizes import SOURCE_HEADER

_QUIET_REVIEW, _BUSY_REVIEW, _EAGER_REVIEW, _PROMPT_REVIEW = 2.0, 0.45, 0.2, 0.05
"""Seconds between reviews: with no unicast path, with one, after a train, after a change."""
_REVIEW_PER_RECEIVER = 0.002
"""Seconds more, so that reviews take no greater share of the time in a large group."""
_RATE_MEMORY = 2.0
_STRAY_TIME = 60.0
"""How long the group runs for a receiver that fell silent while it had only unicast."""
_PAYLOAD_SAMPLE = 200
_COPY_MARGIN = 1.2
"""What a copy takes of `--max-rate`, over its payload."""
_NAMED = 4
_SWITCHED = {
    Use.NOTHING: "switched to multicast",
    Use.REPAIRS: "switched to multicast with unicast repairs",
    Use.EVERYTHING: "switched to unicast",
}


def max_paths(settings: SendSettings) -> int:
    chooses = settings.group and settings.unicast == "auto"
    return settings.max_unicast if chooses or settings.serve else 0


class PathManager:
    def __init__(
        self, tx: Tx, membership: Membership, settings: SendSettings, events: EventQueue, now: float
    ) -> None:
        self.is_quiet = False
        """Nothing is being probed, and nobody has a path of its own."""
        self.receivers: dict[int, ReceiverPaths] = {}
        """The members that can take unicast."""
        self.table = PathTable(tx, events)
        self.air = AirTimes(())
        self.switches = 0
        self._tx = tx
        self._membership = membership
        self._settings = settings
        self._events = events
        self._chooser = PathChooser()
        self._prober = Prober(tx)
        self._due_at = now
        self._ran_at = self._reviewed_at = self._trusted_from = now
        self._members = 0
        self._shared = Use.NOTHING
        self._strays: dict[int, float] = {}
        """Until when the group runs for each, by identity."""
        self._rate_span = self._rate = self._group_bytes = self._payload = 0.0
        self._counted = self._sampled = (0, 0)

    @property
    def group_idle(self) -> bool:
        """Whether the group gets nothing but beacons and probes."""
        return self._shared is Use.EVERYTHING

    @property
    def alarm(self) -> float:
        """Reports that only measure wake nobody, so it asks to read them while it awaits one."""
        return self._due_at if self._reviewed_at < self._prober.awaits_until else math.inf

    def repair_path(self, identity: int) -> RepairPath | None:
        """None for a receiver that nothing reaches."""
        receiver = self.receivers.get(identity)
        if not receiver or not receiver.use:
            if receiver and not receiver.in_group:
                return None
            return RepairPath(GROUP_PATH) if self.table.holders else WITH_SOURCES
        if receiver.use is Use.EVERYTHING:
            return RepairPath(receiver.path, 1 / self._tx.state.copies)
        cost = min(self.air.unicast(receiver) / self.air.group, 1.0) if self.air.group else 1.0
        return RepairPath(receiver.path, cost, receiver.unicast.loss)

    def welcome_flags(self, identity: int) -> int:
        return PATHS_HEARD if identity in self.receivers else 0

    def answer_call(self, control: ControlDatagram) -> None:
        if self._settings.serve:
            self.table.send_token(control, with_beacon=True)
        else:
            self._tx.state.dropped[Drop.OTHER_SENDER] += 1

    def admits(self, report: Report, control: ControlDatagram) -> bool:
        """Whether a report may count. One who has only unicast is no member without a path."""
        if report.who.identity in self.receivers:
            return True
        in_group = not report.paths or report.paths.flags & IN_GROUP
        if in_group and self._tx.config.destinations:
            return True
        return bool(self._settings.serve and report.paths) and self.table.admits(
            control, report.echo
        )

    def hear(self, report: Report, control: ControlDatagram) -> bool:
        """For a member's report. Returns whether it asks to be told that its PATHS is heard."""
        receiver, now = self.receivers.get(report.who.identity), control.arrived
        is_new = not receiver
        if receiver and not (
            receiver.path or receiver.wanted or report.status or report.paths or report.echo
        ):
            return False
        if not receiver:
            if not report.paths:
                return False
            flags = report.paths.flags if self._settings.group else report.paths.flags & ~IN_GROUP
            receiver = self.receivers[report.who.identity] = ReceiverPaths(
                report.who.identity, flags, control.peer, self._settings.target_loss, now
            )
        changed = self._measure(receiver, report, now)
        if report.status and report.status.flags & (DONE | LEAVING):
            changed, receiver.present = receiver.present, False
            if report.status.flags & LEAVING:
                receiver.wanted = Use.NOTHING
                self.table.close(receiver)
        # Without PATHS, a report may have come from the group's port, which takes no unicast.
        if report.paths or receiver.path or control.peer == receiver.heard_from:
            changed |= self.table.hear(receiver, control, report.echo)
        if changed or is_new:
            self._due_at = min(self._due_at, self._reviewed_at + self._pause(_PROMPT_REVIEW))
        return bool(report.paths and report.paths.flags & UNANSWERED)

    def _measure(self, receiver: ReceiverPaths, report: Report, now: float) -> bool:
        """Returns whether something has happened that could change a choice."""
        if not self._trusted_from <= now < self._ran_at + SILENCE:
            return False
        changed = bool(
            report.status and receiver.in_group and receiver.misses.update(report.status, now)
        )
        if not report.paths:
            return changed
        elapsed, receiver.measured_at = max(now - receiver.measured_at, 0.0), now
        if receiver.in_group:
            changed |= receiver.group.update(report.paths.group, elapsed, in_use=True)
        if receiver.path:
            in_use = receiver.use is Use.EVERYTHING
            changed |= receiver.unicast.update(report.paths.unicast, elapsed, in_use=in_use)
            receiver.unicast_failed &= receiver.unicast.frame_time is None
        return changed

    def note_time(self, now: float) -> None:
        """Call it before reports are heard. Nobody answers for the time this host stood still."""
        gap, self._ran_at = now - self._ran_at, now
        if gap > SILENCE:
            self._trusted_from = now + SILENCE
            for receiver in self.table.holders.values():
                receiver.confirmed_at = min(receiver.confirmed_at + gap, now)

    def advance(self, now: float) -> None:
        if now >= self._due_at or (self.group_idle and len(self._membership) != self._members):
            self._review(now)

    def _pause(self, least: float) -> float:
        return least + _REVIEW_PER_RECEIVER * len(self.receivers)

    def _review(self, now: float) -> None:
        self._drop_failed(now)
        present = [receiver for receiver in self.receivers.values() if receiver.present]
        chooses = self._settings.unicast == "auto"
        in_group = [r for r in present if r.in_group and (chooses or r.calls)]
        if self._strays:
            self._forget_strays(in_group, now)
        self._measure_input(in_group, now)
        self.air = AirTimes(in_group)
        self._members = len(self._membership)
        situation, prober = self._situation(present, in_group, now), self._prober
        if in_group and chooses:
            if situation.may_stop_group and not self.group_idle:
                prober.hush_if_swamped(in_group, self.air, self._rate, now)
            prober.probe(in_group, self.air, situation, now, group_idle=self.group_idle)
        self._chooser.choose(in_group, self.air, situation, now)
        self._carry_out(present, in_group, now)
        pause = _QUIET_REVIEW
        if now < max(prober.awaits_until, prober.hush_until):
            pause = _EAGER_REVIEW
        elif self.table.holders or any(r.wanted or r.probe_due for r in in_group):
            pause = _BUSY_REVIEW
        self.is_quiet = pause == _QUIET_REVIEW
        self._reviewed_at, self._due_at = now, now + self._pause(pause)

    def _drop_failed(self, now: float) -> None:
        members = self._membership.members
        for receiver in list(self.receivers.values()):
            if receiver.identity not in members:
                self.table.close(self.receivers.pop(receiver.identity))
            elif self.table.has_failed(receiver, now):
                if receiver.in_group and receiver.present and receiver.use is Use.EVERYTHING:
                    self._strays[receiver.identity] = now + _STRAY_TIME
                self.table.give_up(receiver, now)

    def _forget_strays(self, receivers: Sequence[ReceiverPaths], now: float) -> None:
        """Those that are back or long gone; and all, if the group may be crowding copies out."""
        back = {r.identity for r in receivers if r.path}
        crowded = any(r.misses.is_failing and r.use is Use.EVERYTHING for r in receivers)
        self._strays = {
            identity: until
            for identity, until in self._strays.items()
            if now < until and identity not in back and not crowded
        }

    def _measure_input(self, receivers: Sequence[ReceiverPaths], now: float) -> None:
        state, elapsed = self._tx.state, now - self._reviewed_at
        if elapsed > 0 and state.sources:
            (sources, group_bytes), keep = self._counted, math.exp(-elapsed / _RATE_MEMORY)
            self._counted = state.sources, state.group.bytes
            self._rate_span = self._rate_span * keep + elapsed
            self._rate += (state.sources - sources - self._rate * elapsed) / self._rate_span
            self._group_bytes += (
                state.group.bytes - group_bytes - self._group_bytes * elapsed
            ) / self._rate_span
        sources, source_bytes = self._sampled
        if state.sources - sources >= _PAYLOAD_SAMPLE:
            self._sampled = state.sources, state.source_bytes
            self._payload = (state.source_bytes - source_bytes) / (state.sources - sources)
            self._prober.note_payload(self._payload, receivers)

    def _situation(
        self, present: Sequence[ReceiverPaths], in_group: Sequence[ReceiverPaths], now: float
    ) -> Situation:
        settings, config = self._settings, self._tx.config
        callers = sum(not receiver.in_group for receiver in present)
        max_copies = config.max_paths - callers
        if settings.max_rate and config.live and (copy := 8 * self._payload * self._rate):
            affordable = int(settings.max_rate / (copy * _COPY_MARGIN)) - config.destinations
            max_copies = min(max_copies, affordable - callers)
        may_stop_group = (
            settings.unicast == "auto"
            and not (settings.has_silent_receivers or settings.to)
            and len(in_group) + callers >= self._members
        )
        source_bytes = self._payload + SOURCE_HEADER + config.ip_overhead
        return Situation(
            rate=self._rate,
            group_rate=self._group_bytes / source_bytes if self._payload else self._rate,
            deadline=settings.deadline or math.inf,
            max_copies=max_copies,
            may_stop_group=may_stop_group,
            has_strays=bool(self._strays),
            has_repairs=not config.per_packet,
        )

    def _carry_out(
        self, present: Sequence[ReceiverPaths], in_group: Sequence[ReceiverPaths], now: float
    ) -> None:
        # A step for all waits until all can take it, or copies and group would both fill the air.
        shared, was_idle = self._chooser.shared, self.group_idle
        if shared < self._shared or all(r.path for r in in_group if r.wanted):
            self._shared = shared
        for receiver in present:
            needs_path = bool(receiver.wanted) or now < receiver.probing_until
            if not receiver.path:
                if needs_path:
                    self.table.challenge(receiver, now)
                continue
            waits = shared > self._shared and receiver.wanted and not receiver.lacks_multicast
            use = receiver.use if waits else receiver.wanted
            if use or needs_path or receiver.use:
                self.table.set_use(receiver, use)
            else:
                self.table.close(receiver)
        idle = self.group_idle
        self._tx.carry_sources(GROUP_PATH, carries=not idle and now >= self._prober.hush_until)
        self._log_switches(in_group, now, group_changed=idle != was_idle)

    def _log_switches(
        self, receivers: Sequence[ReceiverPaths], now: float, *, group_changed: bool
    ) -> None:
        """One line for all who switched to the same thing."""
        switched: defaultdict[Use, list[ReceiverPaths]] = defaultdict(list)
        for receiver in receivers:
            if receiver.use is not receiver.logged_use:
                receiver.logged_use = receiver.use
                receiver.misses.restart(now + (self._settings.deadline or 0.0) + _BUSY_REVIEW)
                self._membership.members[receiver.identity].path.misses.reset()
                switched[receiver.use].append(receiver)
        group = {"multicast": "stopped" if self.group_idle else "resumed"} if group_changed else {}
        for use, movers in switched.items():
            self.switches += len(movers)
            names = ",".join(receiver.name for receiver in movers[:_NAMED])
            if len(movers) > _NAMED:
                names += f" and {len(movers) - _NAMED} more"
            reason = movers[0].reason if movers[0].wanted is use else "unicast fails it"
            self._events.add("info", _SWITCHED[use], receivers=names, reason=reason, **group)
        if group and not switched:
            reason = "every receiver has unicast" if self.group_idle else "a receiver may need it"
            self._events.add("info", f"multicast {group['multicast']}", reason=reason)
