"""When a receiver asks for repair.

In a large group each request waits a random time first, and the repair that an earlier request
brought ends the wait. The times are exponentially distributed as in RFC 5401, so that few are
early whatever the group's size; and the needier a receiver is, the sooner it asks.
"""

import math
from random import Random

from harqd.native.core import to_ticks
from harqd.native.rx import Rx
from harqd.wire.frames import MAX_NEEDS, Announcement, Need

_PATIENT_AFTER = 8
"""Unanswered requests for one block, after which each waits twice as long as the last."""
_LONGEST_RETRY = 1.0
_SHORTEST_RETRY = 0.001


def backoff(random: Random, window: float, receivers: int, equations: int) -> float:
    steepness = math.log(max(receivers, 2)) + 1
    share = math.log1p(random.random() * math.expm1(steepness)) / steepness
    return window * share * (0.6 + 0.4 / equations)


def due_needs(
    rx: Rx, announcement: Announcement, rtt: float, random: Random, now: float
) -> list[Need]:
    """Takes what is to be asked for now, and sets when each block is next looked at."""
    pacing, ticks = announcement.pacing, to_ticks(now)
    spaced_copies = max(announcement.copies, 1) if pacing.copy_gap else 1
    steps = spaced_copies + bool(pacing.backoff)
    needs: list[Need] = []
    while len(needs) < MAX_NEEDS and (need := rx.next_need(ticks)):
        attempts, step = divmod(need.rounds, steps)
        need.rounds += 1
        if ticks + to_ticks(rtt) > need.expiry:
            need.due = to_ticks(math.inf)
            continue
        if pacing.backoff and not step:
            wait = backoff(random, pacing.backoff, announcement.receivers, need.need)
        else:
            needs.append(Need(need.first, need.count, need.need, need.seen))
            wait = pacing.copy_gap
            if step == steps - 1:
                retry = max(pacing.retry, _SHORTEST_RETRY)
                slower = retry * 2 ** min(max(0, attempts - _PATIENT_AFTER), 10)
                wait = max(retry, min(slower, _LONGEST_RETRY)) - (spaced_copies - 1) * wait / 2
        need.due = ticks + max(1, to_ticks(wait))
    return needs
