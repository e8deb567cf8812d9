"""The deadline that would hold on a measured path."""

import math

from harqd.cli.doctor.measure.senders import HeardSender

_ROUND_NUMBERS = (10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 400, 500, 750, 1000, 1500, 2000)
_ROUND_DEADLINES = [1e-3 * each for each in _ROUND_NUMBERS] + [3, 5, 10, 20, 30, 60]
_REACTION = 0.005
"""What the two hosts add to a round of repair."""


def deadline_that_holds(sender: HeardSender, rtt: float, target: float) -> float | None:
    """One that leaves time to ask again until at most `target` is missing; None if none does.

    It counts on no parity in advance, with which a shorter one may hold at a higher overhead.
    """
    if not (sender.loss and sender.timing):
        return None
    # A path on which no loss was seen may still lose one datagram in as many again.
    loss = max(sender.loss.share, 1 / (sender.datagrams + 1))
    round_fails = 1 - (1 - loss) ** 2  # the NACK or its repair is lost
    rounds = max(1, math.ceil(math.log(target / loss) / math.log(round_fails)))
    # A loss shows only when something arrives after it.
    noticed = sender.loss.longest_burst / sender.throughput.datagrams if sender.throughput else 0.0
    jitter = sender.timing.jitter
    needed = rtt / 2 + jitter + noticed + rounds * (rtt + jitter + _REACTION)
    return next((each for each in _ROUND_DEADLINES if each >= needed), None)
