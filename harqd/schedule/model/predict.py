"""Predicts the loss, delay, bytes and energy of one scheme."""

import math
from functools import lru_cache

from harqd.codes.base import BlockCode
from harqd.codes.mds import MAX_LENGTH, MDS
from harqd.native.loss_model import MODELLED_NEEDS, Outlook, Repair, Round, block_outlooks
from harqd.schedule.model import loss, timing
from harqd.schedule.model.costs import CodingTimes, Prices, report_time
from harqd.schedule.model.loss import MAX_PARITY, RowProfile
from harqd.schedule.model.problem import Problem
from harqd.schedule.plan.plan import REPAIR_HEADROOM, Plan, Scheme, answer_size
from harqd.wire.sizes import BEACON_DATAGRAM, BEACON_FRAMES, HEARTBEAT_DATAGRAM

MAX_BEATS = 4
_MAX_NACKS_A_ROUND = 50
"""About what back-off lets through when a whole large group is in need."""
_MODELLED_ROUNDS = 12
"""More are modelled as this many, further apart."""
_TRANSFER_ROUNDS, _LONGEST = 8, MAX_LENGTH - 2
_COPY_WORTH = 0.6
"""Of a NACK: a copy shares its wake-ups."""
_TAIL_SHARE = 0.25
"""Of the aim, for lost tails that go unnoticed."""
_FEW_NEEDY = 0.01
_STILL_FADED = 0.5
_QUEUE_TAIL, _MOST_LOAD = 2.0, 0.95
"""Times the mean wait behind other parity, which a round has to reckon with."""
_EXACT = 1e-20


@lru_cache(maxsize=16)
def _answer_sizes(wasted: float, spare: float | None) -> list[int]:
    return [answer_size(need, wasted, spare) for need in MODELLED_NEEDS]


class Predictor:
    """For one code on one problem."""

    def __init__(self, problem: Problem, code: BlockCode) -> None:
        self.problem, self.code, self.prices = problem, code, Prices(problem)
        self._negligible = min(problem.aim, _FEW_NEEDY) / 10
        self.cycle, self.parity_allowed = timing.cycle(problem), problem.parity_allowed

    def cheapest(self, scheme: Scheme, *, for_target: bool = True) -> Plan:
        """With the parity that meets the aim for the least, or else the most that is allowed."""
        block = _Block(self, scheme, None, self._negligible)
        parity = least = block.least_parity() if for_target else block.parity_for_unheard()
        cost = block.cost(parity)
        while scheme.rounds and parity < block.most and (lower := block.cost(parity + 1)) < cost:
            parity, cost = parity + 1, lower
        return self._assess(block, parity, least)

    def least_parity(self, scheme: Scheme) -> int:
        return _Block(self, scheme, None, self._negligible).least_parity()

    def predict(self, scheme: Scheme) -> Plan:
        block = _Block(self, scheme, scheme.parity, _EXACT)
        return self._assess(block, scheme.parity, scheme.parity)

    def rounds_after(self, k: int) -> int:
        """About how many a block of `k` sources leaves time for."""
        traffic, network, goal = self.problem
        if network.feedback_loss >= 1 or goal.deadline is None:
            return _TRANSFER_ROUNDS if network.feedback_loss < 1 else 0
        left = timing.time_to_spare(self.problem, 1) - traffic.time_to_collect(k)
        return max(0, int(left / self.cycle))

    def longest_within(self, seconds: float) -> int:
        """The longest block that is collected in time, and has enough rows for heavy loss."""
        traffic, network, _ = self.problem
        k = min(traffic.sources_within(max(seconds, 0.0)), self.code.max_sources)
        while k > 1 and k + loss.heavy_loss(traffic, network, k) / (1 - network.loss) > _LONGEST:
            k -= 1 + k // 64
        return k

    def _assess(self, block: "_Block", parity: int, least_parity: int) -> Plan:
        problem, (traffic, network, goal) = self.problem, self.problem
        scheme, k = block.scheme._replace(parity=parity), block.scheme.k
        repairs, coding, nacks = block.spending(parity)
        wire = k * problem.source_bytes + (parity + repairs) * problem.parity_bytes
        beats, unnoticed = block.tail(parity)
        if timing.tail_gap(problem) < traffic.spacing:
            wire += max(0, beats - parity) * (HEARTBEAT_DATAGRAM + goal.envelope)
        wire += self._beacon_bytes() * k / traffic.rate
        packet = self.prices.cost(problem.parity_bytes, block.times.row, 0, 0)
        air = wire * network.byte_time + nacks * report_time(network.byte_time)
        load = air * traffic.rate / k
        cycle, budget = self._timing(block, scheme, beats, min(load, _MOST_LOAD))
        return Plan(
            problem=problem,
            code=self.code,
            scheme=scheme,
            least_parity=least_parity,
            expected_parity=block.expected,
            useless=block.rows.later_sparsity / 2,
            nack_worth=self.prices.cost(0, 0, 0, 1) / packet if packet else 0.0,
            beats=beats,
            cycle=cycle,
            budget=budget,
            residual=min(block.residual(parity) + unnoticed, network.loss),
            repairs=repairs,
            wire_ratio=wire / (k * max(traffic.size, 1.0)),
            load=load,
            energy=self.prices.energy(wire, coding, 1, nacks) / k,
            cost=self.prices.cost(wire, coding, 1, nacks) / k,
        )

    def _beacon_bytes(self) -> float:
        """A second."""
        traffic, envelope = self.problem.traffic, self.problem.goal.envelope
        idle = math.ceil(traffic.spacing / timing.IDLE_INTERVAL - 1) / traffic.spacing
        riding = 1 / timing.beacon_interval(8 * traffic.rate * traffic.size)
        return idle * (BEACON_DATAGRAM + envelope) if idle else riding * BEACON_FRAMES

    def _timing(
        self, block: "_Block", scheme: Scheme, beats: int, load: float
    ) -> tuple[float, timing.Budget]:
        problem, (traffic, network, goal) = self.problem, self.problem
        parity, times = scheme.parity, block.times
        repair = 0.0
        if scheme.rounds:
            # The first answer is the long one, and the last has its spare packets.
            need = max(1, round(block.heavy - parity * (1 - network.loss)))
            spare = answer_size(need if scheme.rounds == 1 else 1, block.wasted, scheme.spare)
            repair = scheme.rounds * self.cycle + times.encode(need + scheme.rounds - 1)
            repair += (need - 1) * timing.parity_gap(problem, need, 0.0)
            repair += (spare - 1 + scheme.rounds * (scheme.copies - 1)) * scheme.spread
            waiting = load / (1 - load) * spare * timing.packet_time(problem)
            repair += _QUEUE_TAIL * waiting
            # Most lost tails show at the next packet; the rest eat into the margin.
            repair += min(2, max(0, beats - parity)) * min(
                timing.tail_gap(problem), traffic.spacing
            )
        coding = times.encode(parity) + times.decode(block.heavy if parity or repair else 0.0)
        coding += parity * timing.parity_gap(problem, parity, scheme.spread)
        collect, trip = traffic.time_to_collect(scheme.k), timing.trip(problem)
        margin = timing.margin(problem, scheme.rounds)
        if goal.deadline is not None and not collect + repair:
            # Nothing waits for anything here, so the margin is whatever is left.
            margin = max(0.0, min(margin, goal.deadline - trip - coding))
        cycle = self.cycle + times.row + (scheme.spare + scheme.copies - 1) * scheme.spread
        return cycle, timing.Budget(collect, coding, trip, repair, margin)


class _Block:
    """A scheme's outlook for each amount of proactive parity, or up to a `fixed` one."""

    def __init__(
        self, predictor: Predictor, scheme: Scheme, fixed: int | None, negligible: float
    ) -> None:
        self.scheme, self._predictor = scheme, predictor
        problem, code, k = predictor.problem, predictor.code, scheme.k
        traffic, network, _ = problem
        self.heavy = loss.heavy_loss(traffic, network, k)
        allowed = int(min(predictor.parity_allowed * k + 1e-9, MAX_PARITY))
        most = allowed if fixed is None else fixed
        if code is MDS:
            self.expected, self.rows = 0, RowProfile.of_mds(k)
        else:
            usual = math.ceil(self.heavy + (0 if code.progressive else math.log2(k)))
            self.expected = usual if fixed is None else fixed
            most = min(most, 3 * usual + 8) if fixed is None else most
            self.rows = loss.row_profile(code, k, self.expected, max(most, 2))
        self.times = CodingTimes(problem, self.rows.first, self.rows.later)
        self.wasted = 1 - (1 - network.loss) * (1 - self.rows.later_sparsity / 2)
        gap = timing.parity_gap(problem, 2 * self.heavy if fixed is None else fixed, scheme.spread)
        self.channel = loss.block_channel(traffic, network, k, most, gap)
        self.outlooks = block_outlooks(self.channel, self.rows.sparsity, self._repair(), negligible)
        self.most = len(self.outlooks) - 1
        while (
            self.most
            and self.most + REPAIR_HEADROOM * self.spending(self.most)[0]
            > predictor.parity_allowed * k + 1e-9
        ):
            self.most -= 1

    def _repair(self) -> Repair:
        problem, scheme = self._predictor.problem, self.scheme
        network, rounds = problem.network, min(scheme.rounds, _MODELLED_ROUNDS)
        step = self._predictor.cycle * scheme.rounds / max(rounds, 1)
        lost = network.feedback_loss
        lost_again = lost + max(network.fade_loss - lost, 0.0) * network.memory(scheme.spread)
        heard = 1 - lost * lost_again ** (scheme.copies - 1)
        early, last = (
            Round(
                heard,
                network.memory(max(timing.packet_time(problem), spread)),
                _answer_sizes(self.wasted, spare),
            )
            for spare, spread in ((None, 0.0), (scheme.spare, scheme.spread))
        )
        receivers = max(1.0, network.alike * network.receivers)
        return Repair(
            rounds, early, last, network.memory(step), self.rows.later_sparsity, receivers
        )

    def _outlook(self, parity: int) -> Outlook:
        return self.outlooks[min(parity, len(self.outlooks) - 1)]

    def residual(self, parity: int) -> float:
        return self._outlook(parity).lost_sources / self.scheme.k

    def tail(self, parity: int) -> tuple[int, float]:
        """The packets that should follow a block at once, and the loss if they are all lost too.

        Without them a receiver may learn that the block has ended only from the next source, which
        costs it rounds.
        """
        problem, scheme = self._predictor.problem, self.scheme
        traffic, network, _ = problem
        if not scheme.rounds or not network.loss:
            return int(scheme.rounds > 0), 0.0
        residual, bursty = self.residual(parity), traffic.input_burst > 1
        kept = max(0.0, 1 - math.ceil(traffic.spacing / self._predictor.cycle) / scheme.rounds)
        late = network.loss * (residual / network.loss) ** kept
        memory = network.memory(max(scheme.spread, timing.tail_gap(problem)))
        again = network.loss + (self.channel.depth - network.loss) * memory
        # The last source of a steady block says that it is the last.
        unnoticed, beats = late * (1.0 if bursty or scheme.k == 1 else again), 0
        enough = max(_TAIL_SHARE * problem.aim, residual)
        while beats < max(parity, bursty) or (beats < MAX_BEATS and unnoticed > enough):
            unnoticed, beats = unnoticed * again, beats + 1
        return min(beats, MAX_BEATS), unnoticed

    def least_parity(self) -> int:
        aim = self._predictor.problem.aim * (1 - _TAIL_SHARE if self.scheme.rounds else 1)
        enough = (count for count in range(self.most) if self.residual(count) <= aim)
        return max(next(enough, self.most), self.parity_for_unheard())

    def parity_for_unheard(self) -> int:
        traffic, _, goal = self._predictor.problem
        if not goal.unheard:
            return 0
        theirs = Problem(traffic, goal.unheard, goal._replace(unheard=None, loss_margin=1.0))
        fec = Scheme(self.scheme.k, 0, spread=self.scheme.spread)
        return Predictor(theirs, self._predictor.code).least_parity(fec)

    def spending(self, parity: int) -> tuple[float, float, float]:
        """A block's mean repair packets, seconds of coding at all hosts, and NACKs."""
        scheme, network = self.scheme, self._predictor.problem.network
        receivers = max(1.0, network.alike * network.receivers)
        repairs = nacks = 0.0
        if scheme.rounds:
            outlook = self._outlook(parity)
            anyone_last = 1 - max(0.0, 1 - outlook.last_round) ** receivers
            need = max(1, round(outlook.group_need)) if scheme.rounds == 1 else 1
            # The fade that caused a need may not be over when the answer comes.
            still = (self.channel.depth - network.loss) * network.memory(self._predictor.cycle)
            repairs = outlook.group_need / (1 - self.wasted) / (1 - _STILL_FADED * still)
            repairs += anyone_last * scheme.spare * math.sqrt(need)
            nacks = min(receivers * outlook.needy, _MAX_NACKS_A_ROUND) / (1 - self.wasted)
            nacks *= 1 + _COPY_WORTH * (scheme.copies - 1)
        damaged = 1 - (1 - network.loss) ** scheme.k
        any_parity = 1.0 if parity else 1 - (1 - damaged) ** receivers
        coding = self.times.encode(parity + repairs, any_parity)
        coding += receivers * self.times.decode(scheme.k * network.loss, damaged)
        return repairs, coding, nacks

    def cost(self, parity: int) -> float:
        repairs, coding, nacks = self.spending(parity)
        octets = (parity + repairs) * self._predictor.problem.parity_bytes
        return self._predictor.prices.cost(octets, coding, 0, nacks)
