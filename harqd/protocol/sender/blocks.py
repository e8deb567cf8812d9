"""The sender's blocks: proactive parity when one closes, and repair when it is asked for."""

import math
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice

from harqd.codes.base import BlockCode
from harqd.codes.mds import MDS
from harqd.codes.rows import Row
from harqd.native.core import MICROSECOND, to_micros
from harqd.native.tx import ClosedBlock, ParityBurst, Tx
from harqd.protocol.sender.overhead import OverheadLimiter
from harqd.schedule.model import timing
from harqd.schedule.plan.plan import Plan, round_size
from harqd.schedule.scheduler import Scheduler
from harqd.wire.frames import Nack, wrapped
from harqd.wire.report import Report

_MAX_BURST = 512


@lru_cache(maxsize=32)
def _opening_rows(code: BlockCode, k: int, expected_parity: int, count: int) -> Sequence[Row]:
    """Block after block begins with the same rows, and most need no others."""
    return tuple(islice(code.reservoir(k, expected_parity), count))


@dataclass(slots=True)
class Block:
    first: int
    k: int
    longest: int
    plan: Plan
    first_offered: float
    last_offered: float
    reservoir: Iterator[Row] | None = None
    opening: int = 0
    """Rows that it had before it needed a reservoir of its own."""
    sent: int = 0
    lag: float = 0.0
    """How much later than planned its latest parity left, since coding it took time."""
    rounds: int = 0
    round_began: float = -math.inf
    departures: deque[float] = field(default_factory=lambda: deque(maxlen=2 * _MAX_BURST))
    """When the latest of its parity left, or will."""

    def rows(self, count: int) -> Sequence[Row]:
        code, expected = self.plan.code, self.plan.expected_parity
        if self.reservoir is None and not self.opening:
            self.opening = count
            return _opening_rows(code, self.k, expected, count)
        if self.reservoir is None:
            self.reservoir = islice(code.reservoir(self.k, expected), self.opening, None)
        return tuple(islice(self.reservoir, count))

    def in_flight(self, seen: int, horizon: float) -> int:
        """Parity that a receiver had not seen, and could not have, when it asked."""
        unseen = min(wrapped(self.sent - seen, 16), len(self.departures))
        horizon -= self.lag
        return sum(left > horizon for left in islice(reversed(self.departures), max(unseen, 0)))


@dataclass(slots=True)
class _Progress:
    """The open block of a code whose parity leaves before the block ends."""

    plan: Plan
    reservoir: Iterator[Row]
    proactive: deque[Row]


class Blocks:
    def __init__(self, tx: Tx, scheduler: Scheduler, limiter: OverheadLimiter) -> None:
        self.by_code: Counter[str] = Counter()
        self.parity: Counter[tuple[str, str]] = Counter()
        """By code and reason."""
        self._tx = tx
        self._scheduler = scheduler
        self._limiter = limiter
        self._held: list[Block] = []
        self._next = tx.config.first_sequence
        self._wanted: dict[int, tuple[Block, int]] = {}
        self._progress: _Progress | None = None
        self._queue_empties = 0.0
        self._just_sent: list[Block] = []
        self.adopt_plan()

    def adopt_plan(self) -> None:
        """Sets how the open block ends. A progressive block keeps the plan that it began with."""
        if self._progress and self._tx.state.open_count:
            return
        plan, policy = self._scheduler.plan, self._tx.policy
        traffic, deadline = plan.problem.traffic, plan.problem.goal.deadline
        k, collect = plan.scheme.k, plan.budget.collect
        if deadline is None:
            policy.block_time = to_micros(1.5 * collect + 0.02)
        else:
            spare = max(0.0, deadline - plan.budget.total)
            policy.block_time = to_micros(
                collect + min(spare, traffic.spacing / 2) + timing.REACTION / 2
            )
        uneven = traffic.input_burst > 1 and plan.code is MDS and k > traffic.input_burst / 2
        policy.block_limit = (
            min(4 * k, max(k, round(200 / (1 + plan.parity_share)))) if uneven else k
        )
        policy.tail_beats = plan.beats
        policy.tail_gap = to_micros(max(timing.tail_gap(plan.problem), plan.scheme.spread))
        self._progress = None
        if plan.code.progressive:
            reservoir = plan.code.reservoir(k, plan.expected_parity)
            self._progress = _Progress(
                plan, reservoir, deque(islice(reservoir, plan.scheme.parity))
            )
        self._set_mark()

    def _set_mark(self) -> None:
        progress = self._progress
        early = (
            progress and progress.proactive and progress.proactive[0].span < progress.plan.scheme.k
        )
        self._tx.policy.mark = progress.proactive[0].span if progress and early else 0

    def note_departures(self) -> None:
        """Call it before reports are heard, or parity still under way may pass for lost."""
        while self._just_sent:
            self._just_sent.pop().lag = self._tx.state.parity_lag * MICROSECOND

    def advance(self, now: float) -> None:
        if closed := self._tx.take_block(now):
            self._close(closed, now)
        elif self._progress and 0 < self._tx.policy.mark <= self._tx.state.open_count:
            self._send_early_rows(self._progress, now)
        if self._wanted:
            for block, equations in self._wanted.values():
                self._repair(block, equations, now)
            self._wanted.clear()

    def _send_early_rows(self, progress: _Progress, now: float) -> None:
        rows = []
        while progress.proactive and progress.proactive[0].span <= self._tx.state.open_count:
            rows.append(progress.proactive.popleft())
        del rows[self._limiter.take(len(rows), self._tx.state.open_longest, now) :]
        drawn = self._tx.draw(ParityBurst(self._next, 0, 0, now, 0.0, math.inf), rows)
        self.parity[progress.plan.code.name, "proactive"] += drawn
        self._set_mark()

    def _close(self, closed: ClosedBlock, now: float) -> None:
        scheduler, progress, k = self._scheduler, self._progress, closed.k
        plan = progress.plan if progress else scheduler.plan
        block = Block(
            self._next, k, closed.longest, plan, closed.first_offered, closed.last_offered
        )
        self._next += k
        self._held.append(block)
        self.by_code[plan.code.name] += 1
        scheduler.input.note_block(closed.longest)
        if not progress:
            parity = scheduler.parity_for(k)
        elif k == plan.scheme.k:
            block.reservoir = chain(progress.proactive, progress.reservoir)
            parity = len(progress.proactive)
        else:
            # The code's later rows were laid out for sources that never came.
            block.reservoir = (Row.seeded(k, seed) for seed in range(1 << 15, 1 << 30))
            early = plan.scheme.parity - len(progress.proactive)
            parity = scheduler.parity_for(k) - early // 2
        if parity > 0:
            spread = plan.scheme.spread
            self._send(
                block,
                block.rows(self._grant(block, parity, now)),
                now + spread,
                spread,
                "proactive",
            )
        if progress:
            self.adopt_plan()

    def _grant(self, block: Block, packets: int, now: float) -> int:
        return self._limiter.take(min(packets, _MAX_BURST), block.longest, now)

    def _send(
        self, block: Block, rows: Sequence[Row], start: float, spread: float, reason: str
    ) -> None:
        if not rows:
            return
        problem = self._scheduler.plan.problem
        gap = timing.parity_gap(problem, len(rows), spread)
        expiry = block.last_offered + (problem.goal.deadline or math.inf)
        drawn = self._tx.draw(
            ParityBurst(block.first, block.k, block.sent & 0xFFFF, start, gap, expiry), rows
        )
        if problem.goal.max_rate < math.inf:
            start = max(start, self._queue_empties)
            self._queue_empties = start + drawn * timing.parity_gap(problem, 1, 0.0)
        if problem.goal.max_rate == math.inf:
            self._just_sent.append(block)
        block.sent += drawn
        block.departures.extend([start + index * gap for index in range(drawn)])
        self.parity[block.plan.code.name, reason] += drawn

    def hear(self, report: Report, horizon: float) -> None:
        """`horizon` is when the last packet that the report can know of was sent."""
        for nack in report.nacks:
            self._note(nack, horizon)

    def forget(self, receiver: int) -> None:
        """Nothing is kept for a single receiver."""

    def _note(self, nack: Nack, horizon: float) -> None:
        first = self._next + wrapped(nack.first - self._next)
        end = first + nack.sources
        index = bisect_right(self._held, end - 1, key=lambda block: block.first)
        equations = nack.equations
        # Of several blocks, a receiver can have had packets only of the first.
        while index and equations > 0:
            index -= 1
            block = self._held[index]
            if block.first + block.k <= first:
                break
            own = min(equations, block.k)
            equations -= own
            own -= block.in_flight(nack.seen if block.first <= first else 0, horizon)
            if own > self._wanted.get(block.first, (block, 0))[1]:
                self._wanted[block.first] = (block, own)

    def _repair(self, block: Block, equations: int, now: float) -> None:
        plan = self._scheduler.plan
        problem, scheme = plan.problem, plan.scheme
        boost = spread = 0.0
        if problem.goal.deadline is not None:
            left = block.first_offered + problem.goal.deadline - now
            left -= timing.trip(problem) + timing.guard(problem.goal.deadline)
            # A repair too late for a block's first sources still saves the rest.
            grace = block.last_offered - block.first_offered
            if block.rounds >= scheme.rounds and now > block.round_began + plan.cycle / 2:
                grace = min(grace, plan.cycle / 2)
            if left < -grace - problem.network.jitter:
                return
            if now > block.round_began + plan.cycle / 2:
                block.rounds, block.round_began = block.rounds + 1, now
            if left < plan.cycle + (scheme.boost + scheme.copies - 1) * scheme.spread:
                boost, spread = scheme.boost, scheme.spread
        useful = plan.useful if block.plan.code is plan.code else block.plan.useful
        count = self._grant(block, round_size(equations, useful, boost), now)
        rows = []
        if count >= equations == block.k and not block.sent and len(self._wanted) > 1:
            # After a break whole blocks are missing, and their sources cost nothing to code.
            rows = [Row.mask(source + 1, [source]) for source in range(block.k)]
        self._send(block, (*rows, *block.rows(count - len(rows))), now, spread, "repair")

    def release_expired(self, offered_before: float) -> None:
        count = 0
        while count < len(self._held) and self._held[count].last_offered < offered_before:
            count += 1
        self._release(count)

    def release_delivered(self, sequence: int) -> None:
        self._release(bisect_right(self._held, sequence, key=lambda block: block.first + block.k))

    def _release(self, count: int) -> None:
        if count:
            last = self._held[count - 1]
            del self._held[:count]
            self._tx.release(last.first + last.k)

    @property
    def idle(self) -> bool:
        return not self._held and not self._tx.state.open_count
