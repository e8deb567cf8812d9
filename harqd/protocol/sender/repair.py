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
_QUEUE_SHARE = 0.4
"""Of the deadline: the most that parity may add to the queue in which all else has to wait."""
_QUEUE_RESERVE = 4
_COSTLY = 1.5
"""Times the mean loss. Only such a receiver is told to stop asking: others are seldom refused."""


class _Answer(NamedTuple):
    packets: int
    is_last: bool
    block: Block
    by: RepairPath


class BlockRepair:
    def __init__(self, blocks: Blocks, scheduler: Scheduler, limiter: OverheadLimiter) -> None:
        self._blocks = blocks
        self._scheduler = scheduler
        self._limiter = limiter
        self._deadline = scheduler.goal.deadline or math.inf
        self._guard = timing.guard(self._deadline)
        self._answers: dict[tuple[int, int], _Answer] = {}
        """By block and path."""

    def forget(self, receiver: int) -> None:
        """Nothing is kept for a single receiver."""

    def hear(
        self, report: Report, path: Path, by: RepairPath, horizon: float, now: float
    ) -> int | None:
        """`horizon` is when the last packet that the report can know of passed the bottleneck.

        Returns the least need that was refused, if the receiver had better stop asking for such.
        """
        blocks, refused = self._blocks, None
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
                known = seen if block.first <= first else 0
                if not self._weigh(block, need, known, report.who.identity, path, by, horizon, now):
                    refused = min(refused or need, need)
        return (
            refused
            if refused and path.loss.counts.share > _COSTLY * self._scheduler.group.mean_loss
            else None
        )

    def _weigh(
        self,
        block: Block,
        need: int,
        seen: int,
        asker: int,
        path: Path,
        by: RepairPath,
        horizon: float,
        now: float,
    ) -> bool:
        """False if the need is refused."""
        plan = self._scheduler.plan
        scheme, jitter = plan.scheme, plan.problem.network.jitter
        queue = self._blocks.queue_empties(now) - now
        loss = min(path.loss.counts.share, MAX_LOSS)
        if by.loss is not None:
            loss, jitter, queue = min(by.loss, MAX_LOSS), 0.0, 0.0
        left = self._deadline - path.rtt / 2 - now
        # The queue is only modelled, and a needless packet is the smaller mistake.
        if block.last_offered + left < queue / 2:
            return True
        left += block.first_offered - queue - jitter - self._guard
        if block.sent.count:
            horizon -= max(path.reordering, min(jitter, max(_PATIENCE * left, path.rtt / 8)))
        in_flight = block.sent.in_flight(seen, horizon, by.path)
        is_last = (
            left
            < plan.cycle
            + self._blocks.parity_queue(now)
            + (scheme.spare + scheme.copies - 1) * scheme.spread
        )
        wasted = (
            loss
            if is_last and plan.problem.goal.code == "auto"
            else loss + (1 - loss) * block.plan.useless
        )
        packets = answer_size(need, wasted, scheme.spare if is_last else None) - in_flight
        # What it takes to serve this receiver, on the whole and in this block.
        price = (
            (block.k * loss + need) / 2 / (1 - loss) * max(block.longest, LEAST_CHARGE) * by.cost
        )
        if packets > 0:
            if not (self._limiter.affords(price, now) and self._has_room(price, now)):
                return False
            block.saved = block.saved or 0.0
            known = self._answers.get((block.first, by.path))
            if not known or packets > known.packets:
                self._answers[block.first, by.path] = _Answer(packets, is_last, block, by)
        if block.saved is not None and asker not in block.askers:
            block.askers.add(asker)
            block.saved += plan.nack_worth / need
        return True

    def _has_room(self, price: float, now: float) -> bool:
        """As the bottleneck's queue grows, only ever cheaper needs may join it."""
        longest = _QUEUE_SHARE * self._deadline
        takes = _QUEUE_RESERVE * price * self._scheduler.group.drain.byte_time
        return self._blocks.parity_queue(now) < max(longest - takes, longest / 8)

    def advance(self, now: float) -> None:
        if not self._answers:
            return
        blocks, plan = self._blocks, self._scheduler.plan
        for packets, is_last, block, by in self._answers.values():
            count, rows = blocks.grant(block, packets, now, by.cost), []
            if count >= block.k and not block.sent.count and len(self._answers) > 1:
                # After a break whole blocks are missing, and their sources cost nothing to code.
                rows = [Row.mask(source + 1, [source]) for source in range(block.k)]
            if is_last and block.plan.code is not MDS and plan.problem.goal.code == "auto":
                block.use_dense_rows()
            rows += block.rows(count - len(rows))
            blocks.send(block, rows, now, plan.scheme.spread * is_last, "repair", by)
        self._answers.clear()
