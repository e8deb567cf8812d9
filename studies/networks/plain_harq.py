"""A block HARQ that plans nothing, as a baseline for the scheduler.

A block closes at 32 packets or a third of the deadline. Receivers ask for what they lack every
round trip while a repair can still be in time, and the sender multicasts the largest need. It is
a model with harqd's headers, and a flattering one: NACKs take no air time, and receivers know at
once when a block has ended.
"""

import heapq
import itertools
import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple

from harqd.native.core import MICROSECOND
from harqd.sim.scenario import Scenario, build_network, shape_links
from harqd.wire.sizes import IPV4_HEADER, PARITY_HEADER, SOURCE_HEADER

LONGEST_BLOCK = 32
SHARE_OF_DEADLINE = 1 / 3


class Figures(NamedTuple):
    wire: float
    missed: float
    median: float
    worst: float
    air: float


@dataclass
class Block:
    lacking: list[list[float]]
    """For each receiver, when the sources that it lacks were offered."""
    parity: list[int]
    """For each receiver, how much it has."""
    sources: int = 0
    longest: int = 0
    last_offered: float = 0.0
    last_sent: float = 0.0
    closed: bool = False

    def need(self, receiver: int) -> int:
        return max(len(self.lacking[receiver]) - self.parity[receiver], 0)


def offers(scenario: Scenario) -> Iterator[tuple[float, int]]:
    """When each datagram comes, and its size."""
    if scenario.recording:
        time = 0.0
        for gap, size in itertools.cycle(scenario.recording.offers):
            time += gap * MICROSECOND
            yield time, size
    for index in itertools.count():
        yield (index - index % scenario.input_burst) / scenario.packet_rate, scenario.size


class PlainHarq:
    """Times count from the first input. Loss is drawn from the simulator's own links."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.send.deadline
        self._scenario, self._deadline = scenario, scenario.send.deadline
        self._world = build_network(scenario)
        self._random = Random(scenario.seed)
        self._receivers = range(scenario.receivers)
        self._trips = [host.down.delay * MICROSECOND for host in self._world.receiver_hosts]
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._now = self._air_free = self._air_time = 0.0
        self._wire_bytes = self._offered_bytes = self._offered = 0
        self._on_time = [0] * scenario.receivers
        self._block = self._new_block()

    def run(self) -> Figures:
        scenario = self._scenario
        if scenario.step_at is not None:
            step = partial(shape_links, self._world, scenario, scenario.loss_after)
            self._at(scenario.warm_up + scenario.step_at, step)
        for time, size in offers(scenario):
            if time > scenario.warm_up + scenario.seconds + self._deadline:
                break
            self._at(time, partial(self._offer, size))
        while self._agenda:
            self._now, _, action = heapq.heappop(self._agenda)
            action()
        missed = [1 - count / self._offered for count in self._on_time]
        return Figures(
            wire=self._wire_bytes / self._offered_bytes,
            missed=statistics.fmean(missed),
            median=statistics.median(missed),
            worst=max(missed),
            air=self._air_time / scenario.seconds,
        )

    def _at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), action))

    def _counts(self, time: float) -> bool:
        return 0 <= time - self._scenario.warm_up < self._scenario.seconds

    def _new_block(self) -> Block:
        return Block([[] for _ in self._receivers], [0 for _ in self._receivers])

    def _offer(self, size: int) -> None:
        block, now = self._block, self._now
        if not block.sources:
            self._at(now + SHARE_OF_DEADLINE * self._deadline, partial(self._close, block))
        block.sources += 1
        block.longest, block.last_offered = max(block.longest, size), now
        self._offered += self._counts(now)
        self._offered_bytes += size * self._counts(now)
        for receiver, arrival in enumerate(self._multicast(block, size + SOURCE_HEADER)):
            if arrival is None:
                block.lacking[receiver].append(now)
            else:
                self._deliver(receiver, now, arrival)
        if block.sources == LONGEST_BLOCK:
            self._close(block)

    def _close(self, block: Block) -> None:
        if not block.closed:
            block.closed, self._block = True, self._new_block()
            self._await_nacks(block)

    def _await_nacks(self, block: Block) -> None:
        trips = [self._trips[each] for each in self._receivers if block.need(each)]
        if trips:
            answer_at = max(block.last_sent, self._now) + max(2 * max(trips), 1e-3)
            if answer_at + min(trips) < block.last_offered + self._deadline:
                self._at(answer_at, partial(self._repair, block))

    def _repair(self, block: Block) -> None:
        heard = [
            block.need(each)
            for each in self._receivers
            if block.need(each) and not self._lost(each, self._now - self._trips[each], up=True)
        ]
        size = block.longest + PARITY_HEADER
        for _ in range(max(heard, default=0)):
            for receiver, arrival in enumerate(self._multicast(block, size)):
                if arrival is None or not block.need(receiver):
                    continue
                block.parity[receiver] += 1
                if not block.need(receiver):
                    for offered in block.lacking[receiver]:
                        self._deliver(receiver, offered, arrival)
        self._await_nacks(block)

    def _multicast(self, block: Block, size: int) -> list[float | None]:
        """When each receiver has the packet, or None."""
        medium, counts, sent = self._scenario.medium, self._counts(self._now), self._now
        self._wire_bytes += (size + IPV4_HEADER) * counts
        if medium.hold:
            sent = math.ceil(sent / medium.hold) * medium.hold
        if medium.multicast_rate:
            if self._air_free > sent + medium.queue:
                return [None for _ in self._receivers]
            air_time = medium.frame_time + 8 * (size + IPV4_HEADER) / medium.multicast_rate
            self._air_time += air_time * counts
            sent = self._air_free = max(self._air_free, sent) + air_time
        block.last_sent = sent
        lost_to_all = self._random.random() < self._scenario.shared_loss
        return [
            None
            if lost_to_all or self._lost(each, sent, up=False)
            else sent + self._trips[each] + self._random.random() * self._scenario.jitter
            for each in self._receivers
        ]

    def _lost(self, receiver: int, time: float, *, up: bool) -> bool:
        if up and self._scenario.no_feedback:
            return True
        return self._world.loses(receiver, self._scenario.settle + time, up=up)

    def _deliver(self, receiver: int, offered: float, arrival: float) -> None:
        self._on_time[receiver] += self._counts(offered) and arrival - offered <= self._deadline


def simulate(scenario: Scenario) -> Figures:
    return PlainHarq(scenario).run()
