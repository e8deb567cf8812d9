"""When a receiver asks for repair.

In a large group each request waits a random time first, and the repair that an earlier request
brought ends the wait. The times are exponentially distributed as in RFC 5401, so that few are
early whatever the group's size; and the needier a receiver is, the sooner it asks.
"""

import math
from random import Random

from harqd.native.core import to_micros
from harqd.native.rx import Rx
from harqd.wire.frames import MAX_NACKS, Announcement, Nack

_PATIENT_AFTER = 8
"""Unanswered requests for one block, after which each waits twice as long as the last."""
_LONGEST_RETRY = 1.0
_SHORTEST_RETRY = 0.001


def backoff(random: Random, window: float, receivers: int, equations: int) -> float:
    steepness = math.log(max(receivers, 2)) + 1
    share = math.log1p(random.random() * math.expm1(steepness)) / steepness
    return window * share * (0.6 + 0.4 / equations)


def due_nacks(
    rx: Rx, announcement: Announcement, rtt: float, random: Random, now: float
) -> list[Nack]:
    """Takes what is to be asked for now, and sets when each block is next looked at."""
    pacing, micros = announcement.pacing, to_micros(now)
    spaced_copies = max(announcement.copies, 1) if pacing.copy_gap else 1
    steps = spaced_copies + bool(pacing.backoff)
    nacks: list[Nack] = []
    while len(nacks) < MAX_NACKS and (nack := rx.next_nack(micros)):
        attempts, step = divmod(nack.rounds, steps)
        nack.rounds += 1
        if micros + to_micros(rtt) > nack.expiry:
            nack.due = to_micros(math.inf)
            continue
        if pacing.backoff and not step:
            wait = backoff(random, pacing.backoff, announcement.receivers, nack.need)
        else:
            nacks.append(Nack(nack.first, nack.count, nack.need, nack.seen))
            wait = pacing.copy_gap
            if step == steps - 1:
                retry = max(pacing.retry, _SHORTEST_RETRY)
                slower = retry * 2 ** min(max(0, attempts - _PATIENT_AFTER), 10)
                wait = max(retry, min(slower, _LONGEST_RETRY)) - (spaced_copies - 1) * wait / 2
        nack.due = micros + max(1, to_micros(wait))
    return nacks
