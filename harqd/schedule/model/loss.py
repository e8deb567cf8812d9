"""The loss model: what one receiver still lacks of a block, after each volley of parity.

The state is a distribution over *need*, the number of equations that are still missing. With it
goes the mean number of sources that are lost in each case, should no more parity come.

For MDS the need is simply the losses beyond the parity, so the first state is exact. Other codes
are tried against loss patterns. A repair round sends what the neediest receiver that was heard
asks for; receivers are taken to be independent, and each as bad as the worst.
"""

import math
from itertools import accumulate, islice
from operator import mul, sub
from typing import NamedTuple

from harqd.codes.base import BlockCode
from harqd.native.loss_model import CodeTrials, GilbertChannel, after_round, loss_counts
from harqd.schedule.model.costs import RowWork
from harqd.schedule.model.problem import Problem, Steps

ENUMERABLE = 16
PACKETS_A_STEP = 20_000


class Shortfall(NamedTuple):
    """Entry i of both lists is for a need of i + 1."""

    chance: list[float]
    lost_sources: list[float]

    def trimmed(self, negligible: float) -> "Shortfall":
        """With the unlikely tail folded into the last entry that matters."""
        end = len(self.chance)
        while end > 1 and self.lost_sources[end - 1] < negligible:
            end -= 1
        if end == len(self.chance):
            return self
        return Shortfall(*([*column[: end - 1], sum(column[end - 1 :])] for column in self))


def block_channel(problem: Problem, k: int, parity: int, gap: float) -> GilbertChannel:
    traffic, network = problem.traffic, problem.network
    in_burst = 1 - 1 / traffic.input_burst if network.burst else 0.0
    between_sources = in_burst + (1 - in_burst) * network.memory(traffic.spacing)
    between_parity = network.memory(gap)
    loss = network.loss
    return GilbertChannel(loss, loss, between_sources, between_parity, between_parity, k, parity)


def mds_shortfall(channel: GilbertChannel) -> Shortfall:
    chance, lost_sources = loss_counts(channel)
    return Shortfall(chance[channel.parity + 1 :], lost_sources[channel.parity + 1 :])


class CodeTable:
    """A code's shortfall after each of its rows, found by trying loss patterns."""

    def __init__(self, code: BlockCode, channel: GilbertChannel, expected_parity: int) -> None:
        reservoir = code.reservoir(channel.sources, expected_parity)
        rows = [row.coefficients() for row in islice(reservoir, channel.parity)]
        self._channel = channel
        self._trials = CodeTrials(channel, rows)
        self._weight = 0.0
        self._exact = False
        self._work = [RowWork(row.count(1), len(row) - row.count(0) - row.count(1)) for row in rows]

    def fill(self, trials: int, enough_failures: float = math.inf) -> Steps[None]:
        """Stops early once that many patterns are left unrepaired by the last row."""
        packets = self._channel.sources + self._channel.parity
        if packets <= ENUMERABLE and 2**packets <= trials:
            self._trials.enumerate()
            self._weight, self._exact = 1.0, True
            return
        batch = max(1, PACKETS_A_STEP // packets)
        last = self._trials.tallies[self._channel.parity]
        while self._weight < trials and last.failures < enough_failures:
            self._trials.sample(batch, seed=round(self._weight))
            self._weight += batch
            yield

    def shortfall(self, parity: int, *, cautious: bool) -> Shortfall:
        """If `cautious`, with one more failure than was seen, for what sampling may have missed."""
        tally = self._trials.tallies[parity]
        chance = [value / self._weight for value in list(tally.chance)[1:]]
        lost_sources = [value / self._weight for value in list(tally.lost_sources)[1:]]
        if cautious and not self._exact and self._channel.loss:
            chance[0] += 1 / self._weight
            lost_sources[0] += min(3, self._channel.sources) / self._weight
        return Shortfall(chance, lost_sources)

    def usefulness(self, first: int, count: int) -> float:
        """The chance that one of these rows helps a receiver that is still in need."""
        first = min(first, self._channel.parity - 1)
        tallies = [
            self._trials.tallies[i] for i in range(first, min(first + count, len(self._work)))
        ]
        unseen = 0.0 if self._exact else 1.0
        offered = sum(tally.offered for tally in tallies) + 2 * unseen
        useful = sum(tally.useful for tally in tallies) + unseen
        return max(useful / offered, 0.1) if offered else 1.0

    def work(self, rows: int) -> tuple[RowWork, RowWork]:
        """Of the first row, and of a typical one among the rest of the first `rows`."""
        later = self._work[1 : max(2, rows)] or self._work or [RowWork(0, 0)]
        typical = RowWork(*(sum(column) / len(later) for column in zip(*later, strict=True)))
        return (self._work or later)[0], typical


class Round(NamedTuple):
    left: Shortfall
    packets: float
    needy: float
    """The chance that a receiver has to ask."""


def repair_round(
    before: Shortfall, sizes: list[int], burst: GilbertChannel, heard: float, receivers: int
) -> Round:
    """`sizes[i]` packets are sent if the largest need that the sender hears of is i + 1."""
    beyond = [*accumulate(reversed(before.chance), initial=0.0)][::-1]
    # Entry d: the chance that no request for more than d is heard from one receiver.
    modest = [1 - heard * min(tail, 1.0) for tail in beyond]
    others = [chance ** (receivers - 1) for chance in modest]
    group = list(map(mul, modest, others))
    packets = sum(map(mul, sizes, map(sub, group[1:], group)))
    return Round(Shortfall(*after_round(burst, sizes, others, heard, *before)), packets, beyond[0])
