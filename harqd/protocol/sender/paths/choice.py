"""Which receivers of a group get what by unicast: the least air time that meets the target.

Three questions are asked in turn. What does multicast leave each receiver in need of? What would
serve the whole group for the least air? And for whose needs is there room beside that?
"""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from harqd.protocol.sender.paths.estimate import ReceiverPaths
from harqd.settings.units import format_duration, format_share
from harqd.wire.paths import Use

SLOW_FRAME = 300e-6
"""Multicast that is quicker is no dearer than one Wi-Fi unicast frame with its acknowledgement."""
_LEAST_FRAME = 100e-6
"""Shorter gaps are aggregation or the hosts' own batching, so they are not told apart."""
_WORTH_SAVING, _REPAIRS_WORTH_SAVING = 0.05, 0.015
"""Of the air, for sources and for repairs. Less is not worth a path for each receiver."""
ALONE_BELOW, _ALONE_UNTIL = 0.8, 1.0
"""The cost of copies for all over that of multicast, at which they are taken up and left again."""
_REPAIRS_BELOW, _REPAIRS_UNTIL = 12.0, 15.0
"""The same for repairs. Parity in advance on the group meets what many need, so only the rare needs
go by unicast. On the simulated access point that costs less up to a ratio of about 15."""
_FASTER = 0.7
"""Unicast frames that are not this much shorter buy nothing for the sharing that is lost."""
_COMFORTABLE, _ROOM = 0.7, 0.9
"""Shares of the air. Past the first, key frames queue and copies miss too; the second is all."""
_WORSE_OFF = 0.15, 0.5
"""Bounds on the share of misses at which unicast counts as worse than multicast was."""
_CROWDED_MISSES = 0.06
"""A share of sources. Copies that crowd the air still do better than that."""
_TYPICAL_BLOCK = 25
_LEAST_LOSS = 0.005
"""A receiver that loses less has too few repairs to be worth a path."""
_SOUND_LOSS = 0.15
_REPAIRABLE_LOSS = 0.3
_DEARER_THAN_A_COPY = 0.5
"""The loss whose repair on the group takes as many packets as a whole copy."""
_REPAIRABLE_DELAY = 0.75
"""Of the deadline. Sources that take longer leave no time for repair by either path."""
_DEVIATIONS = 2.5
_QUEUEING_LOAD = 0.25
"""With more of the air than this, a delay may be a queue of our own, which copies would join."""


class Situation(NamedTuple):
    rate: float
    """Sources a second."""
    group_rate: float
    """What the group is being sent, repair and all, in sources a second."""
    deadline: float
    """Infinite for a transfer."""
    max_copies: int
    may_stop_group: bool
    """False if the group may have receivers that cannot take unicast."""
    has_strays: bool
    """Whether a receiver that has stopped reporting may still be listening to the group."""
    has_repairs: bool
    """False for the streaming codes, whose repair goes with the sources."""


class AirTimes:
    """Seconds of air for one source on each path. What is not measured yet counts as free."""

    def __init__(self, receivers: Sequence[ReceiverPaths]) -> None:
        group = [r.group.frame_time for r in receivers if r.group.frame_time is not None]
        unicast = [r.unicast.frame_time for r in receivers if r.unicast.frame_time is not None]
        self.group_timed, self.unicast_timed = bool(group), len(unicast)
        self.group = median_low(group) if group else 0.0
        self.typical_unicast = median_low(unicast) if unicast else 0.0

    @property
    def copies_are_dear(self) -> bool:
        """Whether the medium is slow, and a copy takes about as much of it as the group does."""
        return self.group >= SLOW_FRAME and self.typical_unicast > _FASTER * self.group

    def copies_only_crowd(self, situation: Situation) -> bool:
        load = self.group * max(situation.rate, situation.group_rate)
        return self.copies_are_dear and load > _QUEUEING_LOAD

    def unicast(self, receiver: ReceiverPaths) -> float:
        """The link sends a frame again about as often as it loses a multicast one."""
        measured = receiver.unicast.frame_time
        frame_time = self.typical_unicast if measured is None else measured
        return frame_time / (1 - min(receiver.group.loss, 0.5))


def _shared_repair(losses: Sequence[float]) -> float:
    """Multicast repair for each source: the worst loss, and the spread of the largest need."""
    worst = max(losses, default=0.0)
    peers = sum(losses) / worst if worst else 1.0
    return worst + math.sqrt(worst * math.log(peers) / _TYPICAL_BLOCK)


def _group_delay(receiver: ReceiverPaths) -> float:
    """The second longest, so that one stall of a host is not taken for the path."""
    delays = sorted(receiver.group.delays)
    return delays[-2] if len(delays) > 1 else 0.0


def _is_clean(receiver: ReceiverPaths) -> bool:
    """It takes some datagrams to tell."""
    return receiver.group.lost + 1 < _LEAST_LOSS * receiver.group.datagrams


def is_sound(receiver: ReceiverPaths, deadline: float) -> bool:
    """Whether multicast looks able to serve it."""
    group = receiver.group
    tolerable = max(_SOUND_LOSS, receiver.loss_at_failure / 2)
    return not group.is_silent and group.loss < tolerable and _group_delay(receiver) < deadline / 2


def _unicast_advantage(receiver: ReceiverPaths, air: AirTimes, situation: Situation) -> str | None:
    """In what way unicast is clearly the better path, if it is."""
    group, unicast, delay = receiver.group, receiver.unicast, _group_delay(receiver)
    if air.copies_only_crowd(situation):
        return None
    if delay > situation.deadline / 2 and min(unicast.delays, default=math.inf) < delay / 2:
        return f"multicast takes {format_duration(delay)} longer"
    if air.copies_are_dear and group.loss < _DEARER_THAN_A_COPY:
        return None
    expected = unicast.datagrams * group.loss
    deviation = math.sqrt(expected * (1 - group.loss))
    if max(unicast.lost, 0.0) < min(expected / 2, expected - _DEVIATIONS * deviation):
        return f"multicast loses {format_share(group.loss)}"
    return None


def _set_need(receiver: ReceiverPaths, need: Use, reason: str, now: float) -> None:
    """It never lowers one."""
    if need <= receiver.need:
        return
    if not receiver.need:
        receiver.multicast_hold_down.fail(now)
    receiver.need, receiver.need_reason, receiver.unsound_at = need, reason, now
    receiver.loss_at_failure = 0.0 if receiver.group.is_silent else receiver.group.loss


def _review_need(receiver: ReceiverPaths, air: AirTimes, situation: Situation, now: float) -> None:
    deadline, group = situation.deadline, receiver.group
    need, reason = Use.NOTHING, ""
    if group.is_silent:
        need, reason = Use.EVERYTHING, "multicast does not arrive"
    elif receiver.misses.is_failing and receiver.use is not Use.EVERYTHING:
        reason = _unicast_advantage(receiver, air, situation) or ""
        repairs_may_do = (
            situation.has_repairs
            and receiver.use is Use.NOTHING
            and group.loss < _REPAIRABLE_LOSS
            and _group_delay(receiver) < _REPAIRABLE_DELAY * deadline
        )
        if reason and repairs_may_do:
            need = Use.REPAIRS
        elif reason and not is_sound(receiver, deadline):
            need = Use.EVERYTHING
    _set_need(receiver, need, reason, now)
    if not receiver.need:
        return
    if need or not is_sound(receiver, deadline):
        receiver.unsound_at = now
    elif now > receiver.unsound_at + receiver.multicast_hold_down.length:
        receiver.need = Use.NOTHING


def _is_worse_off(receiver: ReceiverPaths, air: AirTimes, situation: Situation) -> bool:
    """Whether it misses more on unicast than it is likely to on multicast."""
    if receiver.use is not Use.EVERYTHING or receiver.lacks_multicast:
        return False
    if not receiver.misses.is_failing or air.group * situation.rate > _COMFORTABLE:
        return False
    least, most = _WORSE_OFF
    return receiver.misses.share > min(max(receiver.misses.share_before, least), most)


class PathChooser:
    def __init__(self) -> None:
        self.shared = Use.NOTHING
        """What every receiver gets by unicast, whatever its own need."""

    def choose(
        self, receivers: Sequence[ReceiverPaths], air: AirTimes, situation: Situation, now: float
    ) -> None:
        """Sets `wanted` and `reason` of each."""
        for receiver in receivers:
            _review_need(receiver, air, situation, now)
            if _is_worse_off(receiver, air, situation):
                receiver.fail_unicast(now)
        able = [receiver for receiver in receivers if not receiver.shuns_unicast]
        wanted_by_some = situation.has_strays or len(able) < len(receivers)
        # Multicast that overfills the air serves nobody, however much it is wanted.
        group_stays = not situation.may_stop_group or (
            wanted_by_some and air.group * situation.rate < _ROOM
        )
        shared, reason = Use.NOTHING, "multicast has recovered"
        if not group_stays and self._serves_alone(able, air, situation):
            shared, reason = Use.EVERYTHING, "unicast takes less air time"
        elif situation.has_repairs and self._repairs_for_less(able, air, situation):
            shared, reason = Use.REPAIRS, "unicast repairs take less air time"
        elif self.shared:
            reason = "multicast takes less air time"
        if self.shared is Use.EVERYTHING and shared is not Use.EVERYTHING:
            reason = "a receiver needs multicast" if group_stays else reason
            for receiver in able:
                if not (receiver.misses.is_failing or is_sound(receiver, situation.deadline)):
                    _set_need(receiver, Use.EVERYTHING, "multicast looks too slow or lossy", now)
        self.shared = shared

        granted = self._grant(able, air, situation)
        for receiver in receivers:
            if receiver.shuns_unicast:
                receiver.wanted, receiver.reason = Use.NOTHING, "unicast fails it"
            elif receiver in granted and receiver.need >= shared:
                receiver.wanted, receiver.reason = receiver.need, receiver.need_reason
            elif shared is Use.REPAIRS and not receiver.use and _is_clean(receiver):
                receiver.wanted = Use.NOTHING
            else:
                receiver.wanted = shared
                receiver.reason = "the copies do not fit" if receiver.need > shared else reason

    def _serves_alone(
        self, receivers: Sequence[ReceiverPaths], air: AirTimes, situation: Situation
    ) -> bool:
        if not 0 < len(receivers) <= situation.max_copies:
            return False
        alone = self.shared is Use.EVERYTHING
        # While the group is idle nobody can miss on it, so its looks have to tell.
        needy = [
            receiver
            for receiver in receivers
            if receiver.need is Use.EVERYTHING
            or (alone and not is_sound(receiver, situation.deadline))
        ]
        copies = sum(map(air.unicast, receivers))
        if copies > air.group and situation.deadline < math.inf:
            missed = sum(1.0 if r.group.is_silent else r.misses.share for r in receivers)
            desperate = missed > _CROWDED_MISSES * len(receivers)
            if copies * situation.rate > (1.0 if alone else _ROOM if desperate else _COMFORTABLE):
                return False
        if len(needy) == len(receivers):
            return True
        if not air.unicast_timed or air.group < SLOW_FRAME:
            return False
        if not alone and air.group * situation.rate < _WORTH_SAVING:
            return False
        losses = [receiver.group.loss for receiver in receivers if receiver not in needy]
        with_group = air.group * (1 + _shared_repair(losses)) + sum(map(air.unicast, needy))
        copies = max(copies, _LEAST_FRAME * len(receivers))
        return copies < with_group * (_ALONE_UNTIL if alone else ALONE_BELOW)

    def _repairs_for_less(
        self, receivers: Sequence[ReceiverPaths], air: AirTimes, situation: Situation
    ) -> bool:
        in_use = self.shared is Use.REPAIRS
        if not air.unicast_timed or air.group < SLOW_FRAME or len(receivers) > situation.max_copies:
            return False
        if air.typical_unicast > _FASTER * air.group:
            return False
        on_group = [receiver for receiver in receivers if receiver.need is not Use.EVERYTHING]
        shared = air.group * _shared_repair([receiver.group.loss for receiver in on_group])
        if shared * situation.rate < _REPAIRS_WORTH_SAVING / (3 if in_use else 1):
            return False
        apart = sum(max(air.unicast(r), _LEAST_FRAME) for r in on_group if not _is_clean(r))
        return apart < air.group * (_REPAIRS_UNTIL if in_use else _REPAIRS_BELOW)

    def _grant(
        self, receivers: Sequence[ReceiverPaths], air: AirTimes, situation: Situation
    ) -> set[ReceiverPaths]:
        """Those whose needs fit: first who has nothing else, then who is served, then the cheap."""
        needy = [receiver for receiver in receivers if receiver.need]
        if not needy or self.shared is Use.EVERYTHING:
            return set(needy)
        # A transfer fills the air whatever is chosen, and slows down to suit.
        rate = situation.rate if situation.deadline < math.inf else 0.0
        used, granted = rate and air.group * max(rate, situation.group_rate), set[ReceiverPaths]()
        # Where multicast fails most, copies for a few would only lengthen the others' queue.
        unsound = [r for r in receivers if not is_sound(r, situation.deadline)]
        for_all = used + rate * sum(map(air.unicast, unsound))
        if 2 * len(unsound) > len(receivers) and for_all > _ROOM:
            needy = [r for r in needy if r.need is Use.REPAIRS or r.group.is_silent]
        if air.copies_only_crowd(situation):
            needy = [receiver for receiver in needy if receiver.group.is_silent]
        needy.sort(key=lambda r: (not r.group.is_silent, r.use < r.need, air.unicast(r)))
        for receiver in needy:
            share = 1.0 if receiver.need is Use.EVERYTHING else receiver.group.loss
            cost = rate * share * air.unicast(receiver)
            entitled = receiver.group.is_silent or receiver.use >= receiver.need
            room = _ROOM if entitled else _COMFORTABLE
            if used + cost <= room and len(granted) < situation.max_copies:
                used += cost
                granted.add(receiver)
        return granted
