"""Answers NACKs, each from its block's own state: the need, what is on its way, the time left."""

import math
from bisect import bisect_right
from typing import NamedTuple

from harqd.codes.mds import MDS
from harqd.codes.rows import Row
from harqd.protocol.sender.blocks import Block, Blocks
from harqd.protocol.sender.overhead import OverheadLimiter
from harqd.protocol.sender.paths.repair_path import RepairPath
from harqd.schedule.estimate.group import MAX_LOSS, Path
from harqd.schedule.model import timing
from harqd.schedule.model.problem import LEAST_CHARGE
from harqd.schedule.plan.plan import answer_size
from harqd.schedule.scheduler import Scheduler
from harqd.wire.frames import wrapped
from harqd.wire.report import Report

_PATIENCE = 0.25
"""The share of the time left that may go on waiting for parity that jitter could be holding."""
_QUEUE_SHARE = 0.45
"""Of the deadline: the most that parity may add to the queue in which all else has to wait."""
_QUEUE_RESERVE, _ALWAYS_ROOM = 4, 0.125
"""An answer needs this many times its price in that room, unless the queue is this short."""
_THIS_BLOCK = 0.2
"""A need is priced mostly by what its receiver lacks on average. So when not all can be served,
some get everything, and not each of them most."""
_COSTLY = 1.5
"""Times the mean loss. Only such a receiver is told to stop asking: others are seldom refused."""


class _Asker(NamedTuple):
    identity: int
    path: Path
    by: RepairPath
    horizon: float
    """When the last packet that its report can know of passed the bottleneck."""


class _Answer(NamedTuple):
    packets: int
    time_left: float | None
    """None while there is a second chance."""
    block: Block
    by: RepairPath


class BlockRepair:
    def __init__(self, blocks: Blocks, scheduler: Scheduler, limiter: OverheadLimiter) -> None:
        self._blocks = blocks
        self._scheduler = scheduler
        self._limiter = limiter
        self._deadline = scheduler.goal.deadline or math.inf
        self._guard = timing.guard(self._deadline)
        self._chooses_code = scheduler.goal.code == "auto"
        self._answers: dict[tuple[int, int], _Answer] = {}
        """By block and path."""

    def forget(self, receiver: int) -> None:
        """Nothing is kept for a single receiver."""

    def hear(
        self, report: Report, path: Path, by: RepairPath, horizon: float, now: float
    ) -> int | None:
        """Returns the least need that was refused, if the receiver had better stop asking."""
        blocks, refused = self._blocks, 0
        asker = _Asker(report.who.identity, path, by, horizon)
        for first, sources, equations, seen in report.nacks:
            first = blocks.next + wrapped(first - blocks.next)
            index = bisect_right(blocks.firsts, first + sources - 1)
            # Of several blocks, a receiver can have had packets only of the first.
            while index and equations > 0:
                index -= 1
                block = blocks.held[index]
                if block.first + block.k <= first:
                    break
                need = min(equations, block.k)
                equations -= need
                if not self._answer(block, need, seen if block.first <= first else 0, asker, now):
                    refused = min(refused or need, need)
        if refused and path.loss.counts.share > _COSTLY * self._scheduler.group.loss:
            return refused
        return None

    def _answer(self, block: Block, need: int, seen: int, asker: _Asker, now: float) -> bool:
        """Decides what a need is to get. False if it is refused."""
        identity, path, by, horizon = asker
        blocks, plan = self._blocks, self._scheduler.plan
        if by.loss is None:
            loss, jitter = path.loss.counts.share, plan.problem.network.jitter
            queue = blocks.queue_empties(now) - now
        else:
            loss, jitter, queue = by.loss, 0.0, 0.0
        loss, left = min(loss, MAX_LOSS), self._deadline - path.rtt / 2 - now
        # The queue is only modelled, and a needless packet is the smaller mistake.
        if block.last_offered + left < queue / 2:
            return True
        left += block.first_offered - queue - jitter - self._guard
        in_flight = 0
        if block.sent.count:
            horizon -= max(path.reordering, min(jitter, max(_PATIENCE * left, path.rtt / 8)))
            in_flight = block.sent.in_flight(seen, horizon, by.path)
        parity_queue = blocks.parity_queue(now)
        is_last = left < plan.cycle + parity_queue
        useless = 0.0 if is_last and self._chooses_code else block.plan.useless
        spare = plan.scheme.spare if is_last else None
        packets = answer_size(need, loss + (1 - loss) * useless, spare) - in_flight
        if packets > 0:
            lacks = (1 - _THIS_BLOCK) * block.k * loss + _THIS_BLOCK * need
            price = lacks / (1 - loss) * max(block.longest, LEAST_CHARGE)
            if not self._admits(price * by.cost, parity_queue, now):
                return False
            block.saved = block.saved or 0.0
            known = self._answers.get((block.first, by.path))
            if not known or packets > known.packets:
                answer = _Answer(packets, left if is_last else None, block, by)
                self._answers[block.first, by.path] = answer
        if block.saved is not None and identity not in block.askers:
            block.askers.add(identity)
            block.saved += plan.nack_worth / need
        return True

    def _admits(self, price: float, parity_queue: float, now: float) -> bool:
        """As credit runs low or the bottleneck's queue grows, only ever cheaper needs pass."""
        longest = _QUEUE_SHARE * self._deadline
        takes = _QUEUE_RESERVE * price * self._scheduler.group.drain.byte_time
        has_room = parity_queue < max(longest - takes, _ALWAYS_ROOM * longest)
        return has_room and self._limiter.affords(price, now)

    def advance(self, now: float) -> None:
        if not self._answers:
            return
        blocks, plan = self._blocks, self._scheduler.plan
        for packets, time_left, block, by in self._answers.values():
            count, rows = blocks.grant(block, packets, now, by.cost), []
            if count >= block.k and not block.sent.count and len(self._answers) > 1:
                # After a break whole blocks are missing, and their sources cost nothing to code.
                rows = [Row.mask(source + 1, [source]) for source in range(block.k)]
            spread = 0.0
            if time_left is not None:
                spread = min(plan.scheme.spread, max(time_left, 0.0) / packets)
                if self._chooses_code and block.plan.code is not MDS:
                    block.use_dense_rows()
            rows += block.rows(count - len(rows))
            blocks.send(block, rows, now, spread, "repair", by)
        self._answers.clear()
