"""Predicts the loss, delay, bytes and energy of one scheme."""

import math
from functools import lru_cache
from typing import NamedTuple

from harqd.codes.base import BlockCode
from harqd.codes.mds import MDS
from harqd.codes.rows import MAX_SOURCES
from harqd.native.loss_model import GilbertChannel
from harqd.schedule.model import timing
from harqd.schedule.model.costs import CodingTimes, RowWork, coding_matters, radio_energy
from harqd.schedule.model.loss import (
    CodeTable,
    Shortfall,
    block_channel,
    mds_shortfall,
    repair_round,
)
from harqd.schedule.model.problem import Problem, Steps
from harqd.schedule.plan.plan import Plan, Scheme, round_size
from harqd.wire.sizes import BEACON_FRAMES, HEARTBEAT_DATAGRAM, NACK_DATAGRAM

MAX_BEATS = 6
MAX_NACKS_A_ROUND = 50
"""About what back-off lets through when a whole large group is in need."""
_SAMPLED_PACKETS = 3_000_000
_EXACT_PACKETS = 60_000_000


def heavy_loss(problem: Problem, k: int) -> float:
    """Losses in a block that is unlucky, but not so unlucky that timing may neglect it."""
    loss, memory = problem.network.loss, block_channel(problem, k, 0, 0).source_memory
    dispersion = min((1 + memory) / (1.0001 - memory), k)
    return min(k, k * loss + 2.5 * math.sqrt(k * loss * (1 - loss) * dispersion) + 0.5)


@lru_cache(maxsize=32)
def _round_sizes(useful: float, boost: float) -> list[int]:
    return [round_size(need, useful, boost) for need in range(1, MAX_SOURCES + 1)]


class _Repair(NamedTuple):
    lost_sources: float
    packets: float
    nacks: float
    useful: float


class Predictor:
    """For one code on one problem. It keeps the tables that it has had to sample."""

    def __init__(self, problem: Problem, code: BlockCode) -> None:
        self.problem = problem
        self.code = code
        self._tables: dict[tuple[int, int, float], CodeTable] = {}

    def predict(self, scheme: Scheme) -> Steps[Plan]:
        yield
        if self.code is MDS:
            return self._assess(scheme, scheme.parity, None)
        k, parity = scheme.k, scheme.parity
        typical = math.ceil(1.25 * heavy_loss(self.problem, k) + math.log2(k))
        expected = parity if self.code.progressive else typical
        while expected < parity:
            expected *= 2
        key = (k, expected, scheme.spread)
        if key not in self._tables:
            rows = min(expected + 2 * typical + 4, 700)
            channel = block_channel(self.problem, k, rows, scheme.spread)
            table = CodeTable(self.code, channel, expected)
            wanted = 300 / (self.problem.aim * k)
            yield from table.fill(round(min(max(wanted, 2000), _SAMPLED_PACKETS / (k + rows))))
            self._tables[key] = table
        return self._assess(scheme, expected, self._tables[key])

    def predict_exactly(self, scheme: Scheme) -> Steps[Plan]:
        """For FEC alone: as closely as can be afforded, and with no allowance for sampling."""
        if self.code is MDS or scheme.rounds:
            return (yield from self.predict(scheme))
        channel = block_channel(self.problem, scheme.k, scheme.parity, scheme.spread)
        table = CodeTable(self.code, channel, scheme.parity)
        yield from table.fill(_EXACT_PACKETS // (scheme.k + scheme.parity), enough_failures=800)
        return self._assess(scheme, scheme.parity, table, cautious=False)

    def _assess(
        self, scheme: Scheme, expected: int, table: CodeTable | None, *, cautious: bool = True
    ) -> Plan:
        problem, (traffic, network, goal) = self.problem, self.problem
        k, parity = scheme.k, scheme.parity
        gap = timing.parity_gap(problem, parity, scheme.spread)
        if table:
            shortfall = table.shortfall(parity, cautious=cautious)
            times = CodingTimes(problem, *table.work(expected))
        else:
            shortfall = mds_shortfall(block_channel(problem, k, parity, gap))
            times = CodingTimes(problem, RowWork(k, 0), RowWork(0, k))

        beats, unnoticed = self._tail(scheme)
        repair = self._repair(scheme, shortfall, table)
        cycle, budget = self._timing(scheme, times, beats, repair.useful)

        blocks = traffic.rate / k
        wire = k * problem.source_bytes + (parity + repair.packets) * problem.parity_bytes
        if timing.tail_gap(problem) < traffic.spacing:
            wire += max(0, beats - parity) * (HEARTBEAT_DATAGRAM + goal.envelope)
        wire += self._beacon_bytes() / blocks
        damaged = 1 - (1 - network.loss) ** k
        any_parity = 1.0 if parity else 1 - (1 - damaged) ** network.receivers
        coding = times.encode(parity + repair.packets, any_parity)
        coding += network.receivers * times.decode(k * network.loss, damaged * (1 - network.loss))
        radio = radio_energy(goal.profile, wire + repair.nacks * (NACK_DATAGRAM + goal.envelope))
        energy = radio + coding * goal.profile.cpu_power
        return Plan(
            problem=problem,
            code=self.code,
            scheme=scheme,
            expected_parity=expected,
            useful=repair.useful,
            beats=beats,
            cycle=cycle,
            budget=budget,
            residual=min(repair.lost_sources / k + unnoticed, network.loss),
            repairs=repair.packets,
            nacks=repair.nacks * blocks,
            wire_ratio=wire / (k * max(traffic.size, 1.0)),
            energy=energy / k,
            cost=(energy if coding_matters(problem) else radio) / k,
        )

    def _beacon_bytes(self) -> float:
        """A second."""
        traffic, envelope = self.problem.traffic, self.problem.goal.envelope
        idle = math.ceil(traffic.spacing / timing.IDLE_INTERVAL - 1) / traffic.spacing
        riding = 1 / timing.beacon_interval(8 * traffic.rate * traffic.size)
        return idle * (BEACON_FRAMES + 6 + envelope) if idle else riding * BEACON_FRAMES

    def _tail(self, scheme: Scheme) -> tuple[int, float]:
        """The packets that should follow a block, and the loss left when none of them arrives."""
        if not scheme.rounds:
            return 0, 0.0
        problem, network = self.problem, self.problem.network
        loss, spacing = network.loss, problem.traffic.spacing
        # Later sources tell of the block too, if they leave time for the last two rounds.
        spare = max(0, scheme.rounds - 2) * timing.round_trip(problem)
        for_last = spare + problem.traffic.time_to_collect(scheme.k)
        blind = loss ** (1 + int(for_last / spacing)) / scheme.k
        blind += loss ** (2 + int(spare / spacing)) * (scheme.k > 1)
        memory = network.memory(max(scheme.spread, min(timing.tail_gap(problem), spacing)))
        again = loss + (1 - loss) * memory * (spare < 4 * network.burst)
        beats = 1
        while beats < MAX_BEATS and blind * again**beats > 0.4 * problem.aim:
            beats += 1
        return beats, blind * again ** max(beats, scheme.parity)

    def _repair(self, scheme: Scheme, shortfall: Shortfall, table: CodeTable | None) -> _Repair:
        problem, network = self.problem, self.problem.network
        loss, feedback_loss = network.loss, network.feedback_loss
        next_copy_lost = feedback_loss + (1 - feedback_loss) * network.memory(scheme.spread)
        heard = 1 - feedback_loss * next_copy_lost ** (scheme.copies - 1)
        # A receiver is in need because of a fade, and the fade may not be over.
        still_faded = network.memory(timing.round_trip(problem))
        helpful = table.usefulness(scheme.parity, 3) if table else 1.0
        useful = helpful * (1 - loss * (1 - network.memory(0)))
        packets = nacks = 0.0
        for index in range(scheme.rounds):
            last = index == scheme.rounds - 1
            if table and index:
                helpful = table.usefulness(scheme.parity + 2 * index, 3)
            wasted = 1 - (1 - loss) * helpful
            first_wasted = wasted + (1 - wasted) * still_faded
            memory = network.memory(scheme.spread if last else 0)
            burst = GilbertChannel(wasted, first_wasted, memory, memory, memory, 0, 0)
            shortfall = shortfall.trimmed(problem.aim * scheme.k * 1e-3)
            sizes = _round_sizes(useful, scheme.boost if last else 0.0)[: len(shortfall.chance)]
            result = repair_round(shortfall, sizes, burst, heard, network.receivers)
            shortfall = result.left
            packets += result.packets
            nacks += scheme.copies * min(network.receivers * result.needy, MAX_NACKS_A_ROUND)
        return _Repair(sum(shortfall.lost_sources), packets, nacks, useful)

    def _timing(
        self, scheme: Scheme, times: CodingTimes, beats: int, useful: float
    ) -> tuple[float, timing.Budget]:
        problem, (traffic, network, goal) = self.problem, self.problem
        k, parity = scheme.k, scheme.parity
        heavy = heavy_loss(problem, k) if network.loss else 0.0
        need = max(1, round(heavy - parity * (1 - network.loss)))
        burst = round_size(need, useful, 0.0)
        cycle = timing.round_trip(problem) + timing.backoff_window(network.receivers, network.rtt)
        cycle += (burst - 1) * timing.parity_gap(problem, burst, 0.0) + times.encode(burst)
        repair = 0.0
        if scheme.rounds:
            last = round_size(need, useful, scheme.boost)
            repair = scheme.rounds * cycle + (last + scheme.copies - 2) * scheme.spread
            # Most lost tails show at the next packet; the rest eat into the margin.
            repair += min(2, max(0, beats - parity)) * min(
                timing.tail_gap(problem), traffic.spacing
            )
        coding = times.encode(parity) + times.decode(heavy if parity or scheme.rounds else 0.0)
        coding += parity * timing.parity_gap(problem, parity, scheme.spread)
        collect, trip = traffic.time_to_collect(k), timing.trip(problem)
        margin = timing.margin(problem, scheme.rounds)
        if goal.deadline is not None and not collect + repair:
            # Nothing waits for anything here, so the margin is whatever is left.
            margin = max(0.0, min(margin, goal.deadline - trip - coding))
        return cycle, timing.Budget(collect, coding, trip, repair, margin)
