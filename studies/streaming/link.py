"""One sender and one receiver, a packet at a time (sections III and V-A)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from harqd.codes import STREAMING_CODES
from harqd.codes.base import Feedback, StreamingCode
from studies.streaming.baselines import Blind, Repetition
from studies.streaming.channels import Channel

SCHEMES: dict[str, Callable[[int], StreamingCode]] = {
    "repetition": lambda seed: Repetition(),
    "blind": Blind,
    **STREAMING_CODES,
}


@dataclass(frozen=True)
class Link:
    channel: Channel
    symbols: int
    feedback: float
    """The chance that the report on a packet is back before the next leaves."""
    tolerance: int = 16
    """How many later packets a source may still ride in."""


class Outcome(NamedTuple):
    failure_rate: float
    xored_per_packet: float


class Receiver:
    """Keeps the equations that it cannot solve yet, fully reduced, each under its oldest source."""

    def __init__(self) -> None:
        self.missing: set[int] = set()
        self._equations: dict[int, set[int]] = {}

    def take(self, symbol: Iterable[int]) -> None:
        unknown = self.missing.intersection(symbol)
        if not unknown:
            return
        for pivot in unknown & self._equations.keys():
            unknown ^= self._equations[pivot]
        if not unknown:
            return
        oldest = min(unknown)
        for equation in self._equations.values():
            if oldest in equation:
                equation ^= unknown
        self._equations[oldest] = unknown
        for solved in [pivot for pivot, rest in self._equations.items() if len(rest) == 1]:
            del self._equations[solved]
            self.missing.remove(solved)

    def expire(self, source: int) -> bool:
        """Give up on the oldest source, and say whether it was missing."""
        if source not in self.missing:
            return False
        self.missing.remove(source)
        self._equations.pop(source, None)
        return True

    def report(self, latest: int) -> Feedback:
        oldest = min(self.missing, default=latest + 1)
        return Feedback(latest, latest not in self.missing, oldest, len(self.missing))


def simulate(scheme: str, link: Link, seed: int, packets: int, enough_failures: int) -> Outcome:
    """Send `packets`, or fewer once `enough_failures` sources have expired undelivered."""
    random = Random(seed)
    code = SCHEMES[scheme](random.getrandbits(32))
    arrivals = link.channel(random.getrandbits(32))
    receiver = Receiver()
    source = failures = xored = 0
    while source < packets and failures < enough_failures:
        unexpired = range(max(0, source - link.tolerance), source)
        inline_repair = code.inline_repair(unexpired, link.symbols - 1)
        arrived = next(arrivals)
        if not arrived:
            receiver.missing.add(source)
        for symbol in inline_repair:
            if len(symbol) > 1:
                xored += len(symbol)
            if arrived:
                receiver.take(symbol)
        failures += receiver.expire(source - link.tolerance)
        if random.random() < link.feedback:
            code.hear(0, receiver.report(source))
        source += 1
    return Outcome(failures / (source - link.tolerance), xored / source)
